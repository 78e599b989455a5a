"""Names that are told apart although they look like one."""

from collections.abc import Iterator, Sequence
from unicodedata import normalize

from tailcast.interruption import checked
from tailcast_schemas.results import ResultWarning


def plain_spelling(name: str) -> str:
    return " ".join(normalize("NFKC", name).casefold().split())


def similar_names(what: str, names: Sequence[str | None]) -> Iterator[ResultWarning]:
    """Warns of the first two of these distinct names that differ only in case or spacing."""
    first: dict[str, str] = {}
    for name in checked(filter(None, names)):
        other = first.setdefault(plain_spelling(name), name)
        if other is not name:
            message = (
                f"The {what} {other!r} and {name!r} differ only in case, spacing or the encoding of letters, "
                "and count as two. Spell them alike if they are one."
            )
            yield ResultWarning(code="similar_names", message=message)
            return
