"""Durable jobs: accepted by the desk, queued by the engine, and run by workers."""
