"""Durable jobs: accepted by `JobService`, held in `TaskQueue`, and run by workers."""
