"""Query parameters that lists share."""

from typing import Annotated

from fastapi import Query

PageSize = Annotated[int, Query(ge=1, le=1000)]
Cursor = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$", description="The last page's `next_cursor`.")]
