"""`If-Match`, with which a caller changes something only if it is as they last saw it (RFC 9110, 13.1.1)."""

from collections.abc import Collection
from typing import Annotated

from fastapi import Header

from tailcast_service.errors import PreconditionFailed

IfMatch = Annotated[list[str] | None, Header(alias="If-Match", description="An `ETag`, or `*` for any.")]


def check_if_match(stated: list[str] | None, tags: Collection[str]) -> None:
    """Raises unless `If-Match` is absent or names one of the present `tags`.

    The comparison is strong, so a weak tag matches none.
    """
    if stated is None:
        return
    wanted = {tag.strip() for line in stated for tag in line.split(",")}
    if wanted.isdisjoint({"*", *tags}):
        remedy = "get it again for its ETag" if tags else "it has no ETag, so send *"
        raise PreconditionFailed(f"If-Match does not name the present state; {remedy}, or leave If-Match out")
