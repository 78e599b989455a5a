"""One thing that is wrong with a request."""

from pydantic import BaseModel, ConfigDict, Field

MAX_FAULTS = 20


class Fault(BaseModel):
    model_config = ConfigDict(frozen=True)

    pointer: str = Field(description="Where, as a JSON pointer such as `#/positions/3/pd`.")
    detail: str = Field(description="What is wrong, and how to put it right.")
    position_id: str | None = Field(None, description="The position at fault, if one is.")

    @classmethod
    def at(cls, *path: str | int, detail: str, position_id: str | None = None) -> "Fault":
        steps = (str(step).replace("~", "~0").replace("/", "~1") for step in path)
        return cls(pointer="/".join(["#", *steps]), detail=detail, position_id=position_id)

    def __str__(self) -> str:
        position = "" if self.position_id is None else f" (position {self.position_id!r})"
        return f"{self.pointer}{position}: {self.detail}"
