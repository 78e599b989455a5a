"""What the service refuses, besides what the library does. `service.problems` gives each its status."""

from tailcast.errors import InvalidRequest, LimitExceeded, TailcastError


class MalformedDocument(InvalidRequest):
    """The bytes are not a JSON document."""


class DocumentTooLarge(LimitExceeded):
    pass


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
