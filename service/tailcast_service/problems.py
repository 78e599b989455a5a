"""Errors as RFC 9457 problems."""

from http import HTTPStatus
from typing import NamedTuple

from tailcast.errors import InvalidRequest, LimitExceeded
from tailcast.readers.errors import DocumentTooLarge, MalformedDocument
from tailcast_schemas.problems import Problem
from tailcast_service import errors


class ProblemType(NamedTuple):
    name: str
    status: int

    @property
    def title(self) -> str:
        return self.name.replace("-", " ").capitalize()


INTERNAL_ERROR = ProblemType("internal-error", 500)
PROBLEM_TYPES: dict[type[Exception], ProblemType] = {
    errors.BadParameter: ProblemType("bad-parameter", 400),
    MalformedDocument: ProblemType("malformed-document", 400),
    errors.KeyRequired: ProblemType("key-required", 401),
    errors.Forbidden: ProblemType("forbidden", 403),
    errors.NotFound: ProblemType("not-found", 404),
    errors.UploadStalled: ProblemType("upload-stalled", 408),
    errors.NoResult: ProblemType("no-result", 409),
    errors.PreconditionFailed: ProblemType("precondition-failed", 412),
    DocumentTooLarge: ProblemType("document-too-large", 413),
    errors.UnsupportedMediaType: ProblemType("unsupported-media-type", 415),
    InvalidRequest: ProblemType("invalid-request", 422),
    LimitExceeded: ProblemType("limit-exceeded", 422),
    errors.TooCostly: ProblemType("too-costly", 422),
    errors.IdempotencyKeyReused: ProblemType("idempotency-key-reused", 422),
    errors.QueueFull: ProblemType("queue-full", 429),
    errors.ClientGone: ProblemType("client-gone", 499),  # seen only in logs and metrics
    errors.WorkersLost: ProblemType("workers-lost", 500),  # only as a job's error
    errors.DatabaseUnavailable: ProblemType("database-unavailable", 503),
    errors.StorageFull: ProblemType("storage-full", 503),
    errors.StoredByNewerRelease: ProblemType("stored-by-newer-release", 503),
    errors.NotReady: ProblemType("not-ready", 503),
    errors.Overloaded: ProblemType("overloaded", 503),
}


def problem_of(error: Exception) -> Problem:
    """Describes an error as an RFC 9457 problem.

    An unforeseen error's text is withheld, since it may hold anything.
    """
    kind = next((PROBLEM_TYPES[base] for base in type(error).__mro__ if base in PROBLEM_TYPES), None)
    if kind is None:
        return _problem(
            INTERNAL_ERROR, "the service failed; its log has the cause, under this request or job"
        )
    if not isinstance(error, InvalidRequest):
        return _problem(kind, str(error))
    first, *others = error.faults
    detail = f"{first}{f' (and {len(others)} more, listed in errors)' if others else ''}"
    return _problem(kind, detail).model_copy(update={"errors": error.faults})


def problem_of_status(status: int, detail: str) -> Problem:
    return _problem(ProblemType(HTTPStatus(status).name.lower().replace("_", "-"), status), detail)


def _problem(kind: ProblemType, detail: str) -> Problem:
    return Problem(
        type=f"/problems/{kind.name}", title=kind.title, status=kind.status, detail=detail, errors=[]
    )
