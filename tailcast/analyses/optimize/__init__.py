"""The best sizes for a book (Martin, Credit Portfolio Modeling Handbook, chapters 10, 12 and 13)."""
