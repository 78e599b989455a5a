"""What to do about a risk: try a trade, stress the book, resize it, or spread it."""
