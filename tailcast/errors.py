"""The errors that the library raises."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice

from tailcast_schemas.faults import MAX_FAULTS, Fault


class TailcastError(Exception):
    """The base of every error that Tailcast raises on purpose.

    Example:
        >>> import tailcast
        >>> issubclass(tailcast.InvalidRequest, tailcast.TailcastError)
        True
    """


class InvalidRequest(TailcastError, ValueError):
    """The request cannot be answered as it stands.

    Attributes:
        faults: The first faults found. Each has a JSON `pointer` into the request, and a `detail` that says
            how to put it right.

    Example:
        >>> import tailcast
        >>> try:
        ...     tailcast.run({"positions": [{"id": "A", "exposure": 100, "pd": 2, "lgd": 0.5}]})
        ... except tailcast.InvalidRequest as error:
        ...     print(error.faults[0].pointer)
        #/positions/0/pd
    """

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(islice(faults, MAX_FAULTS))
        super().__init__(self.faults)

    @classmethod
    def raise_if_any(cls, faults: Iterable[Fault]) -> None:
        error = cls(faults)
        if error.faults:
            raise error

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class LimitExceeded(InvalidRequest):
    """The request is larger than a configured limit, or the backend's memory, allows.

    It is an `InvalidRequest`, whose fault says what to reduce or which variable to raise. `Limits` has an
    example.
    """


class NotInResult(TailcastError, KeyError):
    """A result has no measure or table of that name."""

    __str__ = TailcastError.__str__  # A `KeyError` would put its message in quotes.


class InvalidSetting(TailcastError, ValueError):
    """A `TAILCAST_*` variable, or the argument that overrides it, has an invalid value.

    Example:
        >>> import tailcast
        >>> tailcast.select_backend("tpu")
        Traceback (most recent call last):
        tailcast.errors.InvalidSetting: the backend (TAILCAST_BACKEND) must be auto, gpu, cpu or numpy...
    """


class BackendUnavailable(TailcastError, RuntimeError):
    """The backend that was asked for cannot run on this machine, and the message says why.

    A named backend is never replaced by another. Ask for `auto` to take the first that works.
    """


class DeviceLost(BackendUnavailable):
    """The GPU has failed, through no fault of the request. Only a new process can use it again."""


def faults_within(field: str) -> AbstractContextManager[None]:
    """Puts `field` before the pointers of the faults raised inside, for a document nested in another."""
    return pointers_moved("#", f"#/{field}")


@contextmanager
def pointers_moved(old: str, new: str) -> Iterator[None]:
    """Raises the faults again, with `new` at the start of each pointer that started with `old`."""
    try:
        yield
    except InvalidRequest as error:
        raise type(error)(
            each.model_copy(update={"pointer": new + each.pointer.removeprefix(old)})
            if each.pointer.startswith(old)
            else each
            for each in error.faults
        ) from None
