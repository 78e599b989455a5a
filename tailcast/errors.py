"""What the library raises."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice

from tailcast_schemas.faults import MAX_FAULTS, Fault


class TailcastError(Exception):
    """The base of every error that Tailcast raises on purpose."""


class InvalidRequest(TailcastError, ValueError):
    """The request cannot be answered as it stands; each fault says where, and how to put it right."""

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
    """The request is larger than a configured limit allows."""


class NotInResult(TailcastError, KeyError):
    """A result has no measure or table of that name."""

    __str__ = TailcastError.__str__  # A `KeyError` would put its message in quotes.


class InvalidSetting(TailcastError, ValueError):
    """A `TAILCAST_*` variable, or the argument that overrides it, has a value that makes no sense."""


class BackendUnavailable(TailcastError, RuntimeError):
    """The backend that was demanded cannot run on this machine."""


class DeviceLost(BackendUnavailable):
    """The GPU has failed, through no fault of the request. Only a new process can use it again."""


def faults_within(field: str) -> AbstractContextManager[None]:
    """For a document that stands in this field of another."""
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
