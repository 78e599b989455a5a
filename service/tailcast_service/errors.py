"""What the service refuses, besides what the library does. `problems.py` gives each its status."""

from tailcast.errors import TailcastError


class BadParameter(TailcastError):
    """A parameter in the query or in a header is invalid."""


class UnsupportedMediaType(TailcastError):
    pass


class UploadStalled(TailcastError):
    pass


class TooCostly(TailcastError):
    """The answer would take too long for a caller who waits on the line."""


class ClientGone(TailcastError):
    pass


class NotReady(TailcastError):
    pass


class Overloaded(TailcastError):
    pass


class KeyRequired(TailcastError):
    pass


class Forbidden(TailcastError):
    pass


class NotFound(TailcastError):
    pass


class NoResult(TailcastError):
    """The job has not succeeded."""


class PreconditionFailed(TailcastError):
    """`If-Match` names a state other than the present one."""


class IdempotencyKeyReused(TailcastError):
    pass


class QueueFull(TailcastError):
    pass


class WorkersLost(TailcastError):
    """Every worker that took this work died."""


class DatabaseUnavailable(TailcastError):
    pass


class StorageFull(DatabaseUnavailable):
    """The database's disk has no room for this write."""


class StoredByNewerRelease(TailcastError):
    pass
