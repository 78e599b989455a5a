"""What the service keeps, in SQLite or PostgreSQL. Functions work within their caller's transaction."""
