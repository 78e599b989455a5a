"""Turns the ratings as they are spelt into their places on a scale."""

import reprlib
from collections.abc import Iterator

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.numerics.arrays import Ints
from tailcast.portfolio.agency_ratings import DEFAULT_NAMES, WITHDRAWN_NAMES, agency_rank, rating_key
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import Fault
from tailcast_schemas.results import ResultWarning

WITHDRAWN = -1


def place_ratings(
    spelt: list[str], scale: list[str] | None, warnings: list[ResultWarning]
) -> tuple[list[str], Ints]:
    """Returns the scale, and each rating's place on it or `WITHDRAWN`."""
    keys = {name: rating_key(name) for name in dict.fromkeys(spelt)}
    if scale is None:
        scale = _agency_scale(keys, spelt)
    else:
        _check_scale(scale, warnings)
    places = dict.fromkeys(WITHDRAWN_NAMES, WITHDRAWN)
    if rating_key(scale[-1]) in DEFAULT_NAMES:
        places |= dict.fromkeys(DEFAULT_NAMES, len(scale) - 1)
    places |= {rating_key(name): place for place, name in enumerate(scale)}
    InvalidRequest.raise_if_any(
        _fault(spelt, name, f"is not on the scale; add it to ratings, or {suggestion(name, scale)}")
        for name, key in keys.items()
        if key not in places
    )
    place_of = {name: places[key] for name, key in keys.items()}
    return scale, np.fromiter(map(place_of.__getitem__, spelt), np.int64, len(spelt))


def _fault(spelt: list[str], name: str, detail: str) -> Fault:
    return Fault.at("histories", "ratings", spelt.index(name), detail=f"{reprlib.repr(name)} {detail}")


def _agency_scale(keys: dict[str, str], spelt: list[str]) -> list[str]:
    spellings: dict[str, str] = {}
    for name, key in keys.items():
        if key not in WITHDRAWN_NAMES and key not in DEFAULT_NAMES:
            spellings.setdefault(key, name.strip())

    ranked: dict[tuple[int, ...], str] = {}

    def faults() -> Iterator[Fault]:
        remedy = "state the scale as ratings, best first and default last"
        for name, key in keys.items():
            if key not in spellings:
                continue
            if not (rank := agency_rank(key)):
                yield _fault(spelt, name, f"is not an agency's rating, so its order is unknown; {remedy}")
            elif (other := ranked.setdefault(rank, spellings[key])) != spellings[key]:
                yield _fault(spelt, name, f"ranks with {other!r}; spell them alike, or {remedy}")

    InvalidRequest.raise_if_any(faults())
    return [*(ranked[rank] for rank in sorted(ranked)), "D"]


def _check_scale(scale: list[str], warnings: list[ResultWarning]) -> None:
    keys = [rating_key(name) for name in scale]
    for place, (name, key) in enumerate(zip(scale, keys, strict=True)):
        if key in keys[:place]:
            detail = f"{name!r} is listed twice, case and spacing aside; list each rating once"
        elif key in WITHDRAWN_NAMES:
            detail = f"{name!r} marks a withdrawn rating, which has no place on the scale; leave it out"
        elif key in DEFAULT_NAMES and not place:
            detail = f"{name!r} means default; list the best rating first, and default last"
        else:
            continue
        raise InvalidRequest([Fault.at("ratings", place, detail=detail)])
    ranks = list(map(agency_rank, keys[:-1]))
    if all(ranks) and (slips := [place for place in range(1, len(ranks)) if ranks[place] < ranks[place - 1]]):
        message = (
            f"ratings lists {scale[slips[0] - 1]!r} before {scale[slips[0]]!r}, and so takes it to be the "
            "better. If these are an agency's ratings, list the best first."
        )
        warnings.append(ResultWarning(code="check_history", message=message))
    if agency_rank(keys[-1]) and keys[-1] not in DEFAULT_NAMES:
        message = (
            f"{scale[-1]!r} is last in ratings, and so counts as default. If it is not, add 'D' after it."
        )
        warnings.append(ResultWarning(code="check_history", message=message))
