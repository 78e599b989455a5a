"""A request's own scenarios, as arrays."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from tailcast.analyses.shared.probabilities import check_probabilities, rescaling_warnings
from tailcast.analyses.shared.requests import validated
from tailcast.analyses.shared.steps import check_data_sizes, floats_of
from tailcast.errors import InvalidRequest
from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.numerics.arrays import Floats
from tailcast_schemas.base import LARGEST_AMOUNT
from tailcast_schemas.faults import Fault
from tailcast_schemas.from_data.measure import SampleOrLaw
from tailcast_schemas.results import ResultWarning

_Request = TypeVar("_Request", bound=SampleOrLaw)
_AMOUNTS = (-LARGEST_AMOUNT, LARGEST_AMOUNT)
_RANGES = {"losses": _AMOUNTS, "pnl": _AMOUNTS, "probabilities": (0.0, 1.0)}


class Table(NamedTuple):
    values: Floats  # as given: by scenario, or scenarios by positions
    sign: float  # turns them into losses
    probabilities: Floats | None
    is_sampled: bool

    @property
    def warnings(self) -> list[ResultWarning]:
        return rescaling_warnings(self.probabilities)


def parse(schema: type[_Request], document: object, limits: Limits) -> tuple[_Request, Table | None]:
    """Returns the request and its scenarios, if it has any. The request's own lists are not to be read."""
    arrays: dict[str, Floats] = {}
    if isinstance(document, Mapping):
        held = {name: np.asanyarray(document[name]) for name in _RANGES if _is_array(document.get(name))}
        check_data_sizes({**document, **held}, limits, *_RANGES)
        arrays = {name: np.asarray(each, np.float64) for name, each in held.items() if _is_sound(each, name)}
        if "probabilities" in arrays and held["probabilities"].dtype == np.float32:
            arrays["probabilities"] = _as_written(arrays["probabilities"])
        # The schema sees one corner of a sound array, and all of any other, so as to name its fault.
        shown = held | {name: each[(slice(1),) * each.ndim] for name, each in arrays.items()}
        document = {**document, **{name: each.tolist() for name, each in shown.items()}}
    else:
        check_data_sizes(document, limits, *_RANGES)
    request = validated(schema, document)
    for name in _RANGES:
        if name not in arrays and (listed := getattr(request, name)) is not None:
            arrays[name] = _array(listed, name)
    if not arrays:
        return request, None
    values, probabilities = arrays["pnl" if "pnl" in arrays else "losses"], arrays.get("probabilities")
    if probabilities is not None:
        check_probabilities(probabilities, len(values))
    is_sampled = probabilities is None if request.sampled is None else request.sampled
    return request, Table(values, -1.0 if "pnl" in arrays else 1.0, probabilities, is_sampled)


def _is_array(value: object) -> bool:
    return hasattr(value, "__array__")


def _is_sound(array: Floats, name: str) -> bool:
    low, high = _RANGES[name]
    is_numbers = array.dtype.kind in "fiu" and array.size > 0 and not np.ma.is_masked(array)
    return is_numbers and array.ndim > 0 and low <= float(array.min()) and float(array.max()) <= high


def _as_written(singles: Floats) -> Floats:
    """Restores the decimals from which single-precision numbers were rounded.

    0.05 in single precision is a little more than 0.05, which would move VaR 95% to the next loss.
    """
    scales = 10.0 ** (5 - np.floor(np.log10(np.where(singles > 0, singles, 1.0))))
    decimals = np.round(singles * scales) / scales
    return np.where(decimals.astype(np.float32) == singles, decimals, singles)


def _array(listed: list[float] | list[list[float]], name: str) -> Floats:
    if not isinstance(listed[0], list):
        return floats_of(listed)
    table = np.empty((len(listed), width := len(listed[0])))
    for index, row in enumerate(listed):
        checkpoint()
        if isinstance(row, list) and len(row) != width:
            detail = f"this row has {len(row)} numbers, and the first has {width}; give one for each position"
            raise InvalidRequest([Fault.at(name, index, detail=detail)])
        table[index] = row
    return table
