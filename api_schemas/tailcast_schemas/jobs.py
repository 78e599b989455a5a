"""Analyses that run in the background."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from tailcast_schemas.base import Name, Schema
from tailcast_schemas.problems import Problem
from tailcast_schemas.results import Result

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class NewJob(Schema):
    analysis: Name = Field(description="The last part of the analysis's own route.")
    request: dict[str, Any] = Field(description="What that route takes.")


class JobProgress(Result):
    fraction: float = Field(description="Of the work, from 0 to 1. It never falls.")
    scenarios_done: int | None = Field(
        description="Drawn by a `risk` job under `monte_carlo`; `null` until it draws, and in other jobs."
    )
    scenarios_total: int | None = Field(description="Under a `target_error`, it rises with each round.")


class TableSize(Result):
    by: str = Field(description="One of the request's `allocate_by`.")
    rows: int


class Job(Result):
    id: str = Field(examples=["j_81f2c0a9d35e47b6a01c"])
    analysis: str
    status: JobStatus
    progress: JobProgress
    attempts: int = Field(description="How often it was started. More than 1 means that a worker died.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None = Field(description="When it will be deleted.")
    tables: list[TableSize] = Field(description="The result's tables of contributions.")
    error: Problem | None


class JobPage(Result):
    jobs: list[Job] = Field(description="Newest first, without their results.")
    next_cursor: str | None


class ContributionPage(Result):
    by: str
    offset: int
    total: int = Field(description="Rows in the whole table.")
    columns: dict[str, list[Any]] = Field(description="`key`, then columns of numbers, in parallel.")
