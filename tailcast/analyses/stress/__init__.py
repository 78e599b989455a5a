"""A book under stress (Kupiec, and Artzner and others, in Dempster, chapters 3 and 6)."""
