"""Each group's threshold: as stated, or else the usual one; and the check that it leaves enough to fit."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tailcast.analyses.tail.pareto import ParetoFit
from tailcast.analyses.tail.profile import NoMaximum
from tailcast.analyses.tail.records import LEAST_FOR_LIKELIHOOD, Record, Series, refusal
from tailcast.errors import InvalidRequest
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats

_LEAST_FOR_POSTERIOR = 5
_MOST_SHARE, _USUAL_LEAST = 0.1, 25
_ROOTS = 3.0  # a fixed share would keep its bias while the intervals shrink, until they miss
_ROOM = 1.25  # exceedances, over the losses beyond the lowest level asked for
_LOWERING = 1.5


def stated_by_group(groups: Sequence[Series], stated: Mapping[str, float] | None) -> list[float | None]:
    stated, keys = stated or {}, [series.key for series in groups]
    for key in stated:
        if key not in keys:
            raise refusal("group_thresholds", key, detail=f"there is no group {key!r}; check its spelling")
    return [None if key is None else stated.get(key) for key in keys]


def clear_of_ties(losses: Floats, threshold: float) -> float:
    """Returns a threshold close by, from which the excesses can start.

    A rounded loss stands for the amounts half a step to each side, so the excesses start between two values.
    Above a pile of equal losses, such as the zeros of quiet days, they start at the next loss.
    """
    checkpoint()
    distinct, counts = np.unique(losses[losses > threshold], return_counts=True)
    if len(distinct) < 2:
        return threshold
    checkpoint()
    first, second = float(distinct[0]), float(distinct[1])
    below = float(losses[losses <= threshold].max(initial=-np.inf))
    if counts[0] == 1:
        return first if np.count_nonzero(losses == threshold) > 1 else threshold
    is_next_step = first - below < 1.5 * (second - first)
    return (below + first) / 2 if is_next_step else (first + second) / 2


def _candidates(losses: Floats, share: float) -> Iterator[float]:
    size, half = len(losses), len(losses) // 2
    wanted = min(max(_ROOTS * math.sqrt(size), _ROOM * share * size), _MOST_SHARE * size)
    count = min(max(math.ceil(wanted), _USUAL_LEAST), half)
    while True:
        threshold = clear_of_ties(losses, float(np.partition(losses, -count - 1)[-count - 1]))
        if count == half or np.count_nonzero(losses > threshold) >= min(share, _MOST_SHARE / 2) * size:
            yield threshold
        if count == half:
            return
        count = min(math.ceil(_LOWERING * count), half)


def usual_threshold(
    record: Record, members: Sequence[Series], is_bayesian: bool, share: float = 0.0, least: float = -math.inf
) -> float:
    """Returns the highest candidate at which all the members have a fit, or the first if there is none.

    `share` of the losses lie beyond the lowest level that is asked for.
    """
    tried = []
    for candidate in _candidates(np.concatenate([series.losses for series in members]), share):
        tried.append(threshold := max(candidate, least))
        try:
            check_exceedances(record, members, [threshold] * len(members), is_bayesian)
            with np.errstate(all="ignore"):
                for series in [] if is_bayesian else members:
                    ParetoFit(series.above(threshold), threshold)
        except (InvalidRequest, NoMaximum):
            continue
        return threshold
    return tried[0]


def check_exceedances(
    record: Record, members: Sequence[Series], thresholds: Sequence[float], is_bayesian: bool
) -> None:
    """Refuses thresholds that leave too few exceedances.

    Under `bayesian` the members need enough between them; otherwise each does.
    """
    found = [series.above(threshold) for series, threshold in zip(members, thresholds, strict=True)]
    total = sum(map(len, found))
    if is_bayesian and total < _LEAST_FOR_POSTERIOR:
        detail = (
            f"too few exceedances: {total} of the {len(record.whole.losses):,} losses are above the "
            f"threshold, and a fit needs {_LEAST_FOR_POSTERIOR}; lower the threshold or give more data"
        )
        raise refusal("threshold", detail=detail)
    for series, threshold, own in zip(members, thresholds, found, strict=True):
        if len(own) >= LEAST_FOR_LIKELIHOOD:
            record.check_ties(own, f"exceedances{series.whose}")
        elif not is_bayesian:
            remedies = []
            if len(series.losses) >= LEAST_FOR_LIKELIHOOD:
                remedies.append(
                    "lower the threshold" + (" in group_thresholds" if series.key is not None else "")
                )
            remedies.append("give more data" if series.key is None else "merge it with another group")
            if max(total, len(record.whole.above(threshold))) >= _LEAST_FOR_POSTERIOR:
                remedies.append("use the method bayesian, which is made for sparse data")
            detail = (
                f"too few exceedances: the threshold {threshold:g} leaves {len(own)} of the "
                f"{len(series.losses):,} losses{series.whose} above it, and a fit needs "
                f"{LEAST_FOR_LIKELIHOOD}; {', or '.join(remedies)}"
            )
            raise refusal("threshold", detail=detail)
    if is_bayesian:
        record.check_ties(np.concatenate(found), "exceedances")
