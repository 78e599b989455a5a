"""Whether the priors have pulled the sign estimator's loadings away from what the signs say.

What the signs tell of the loadings' common level grows with the dates alone, but the priors' pull on it
grows with the issuers. Two signs have the mean product `2 / pi asin(r)` at a correlation `r` (Sheppard),
which gives the mean correlation of many pairs without any prior.
"""

from collections.abc import Iterator

import numpy as np

from tailcast.analyses.correlation.faults import listed
from tailcast.analyses.correlation.moves import Moves
from tailcast.numerics.arrays import Floats

_LEAST_GAP = 0.05  # in a mean correlation
_CHANCE = 2.5  # standard errors
_LEAST_WINDOWS = 5  # that do not overlap


def pulls(
    moves: Moves, members: dict[str, list[int]], issuers: Floats, sectors: Floats | None
) -> Iterator[str]:
    """Yields a message for the pairs within sectors, and one for those across, if the loadings miss them."""
    signs = np.sign(np.nan_to_num(moves.values))
    sums, gaps = [], {}
    for name, columns in members.items():
        present = np.abs(signs[:, columns])
        # Summed over pairs, these give the signs' products, their number and the fitted correlations.
        terms = np.array([signs[:, columns], present, present * issuers[columns]])
        sums.append(terms.sum(axis=2))
        if gap := _gap(_over_pairs(terms), moves.window):
            gaps[name] = gap
    if gaps:
        worst = max(gaps, key=lambda name: abs(gaps[name][0] - gaps[name][1]))
        yield (
            f"The prior outweighs the data in these sectors: {listed(list(gaps))}. In {worst!r}, "
            + _told(*gaps[worst], "issuer_prior")
        )
    if sectors is not None:
        terms = np.stack(sums, axis=2)
        terms[2] *= sectors
        if gap := _gap(_over_pairs(terms), moves.window):
            yield "The priors outweigh the data. Across sectors, " + _told(*gap, "each prior")


def _over_pairs(terms: Floats) -> Floats:
    """Returns the sum of the products of two different entries along the last axis."""
    return np.asarray(terms.sum(axis=-1) ** 2 - (terms**2).sum(axis=-1))


def _gap(sums: Floats, window: int) -> tuple[float, float] | None:
    """Returns the mean correlation by the loadings and by the signs, if the two clearly differ."""
    products, pairs, correlations = sums
    if np.count_nonzero(pairs) < _LEAST_WINDOWS * window:
        return None
    agreement, fitted = products.sum() / pairs.sum(), correlations.sum() / pairs.sum()
    error = np.sqrt(window * ((products - agreement * pairs) ** 2).sum()) / pairs.sum()
    seen = np.sin(np.pi / 2 * agreement)
    is_clear = abs(2 / np.pi * np.arcsin(fitted) - agreement) > _CHANCE * error
    return (float(fitted), float(seen)) if is_clear and abs(fitted - seen) > _LEAST_GAP else None


def _told(fitted: float, seen: float, prior: str) -> str:
    return (
        f"the loadings give two issuers a mean correlation of {fitted:.2f}, but the signs alone give "
        f"{seen:.2f}, so capital may be too {'high' if fitted > seen else 'low'}. Send a longer history, or "
        f"give {prior} a {'lower' if fitted > seen else 'higher'} mode and a smaller std."
    )
