"""General numerical tools, which know nothing of portfolios or requests."""
