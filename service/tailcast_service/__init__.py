"""The service: the command line, HTTP, and durable jobs."""
