"""What a trade does to a book's risk."""
