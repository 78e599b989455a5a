"""What the readers refuse, besides an invalid request."""

from tailcast.errors import InvalidRequest, LimitExceeded


class MalformedDocument(InvalidRequest):
    """The bytes are not a JSON document."""


class DocumentTooLarge(LimitExceeded):
    pass
