"""Transfer functions: each kind of position as a function of its obligor's variable (Martin, chapter 3)."""
