"""A few hundred points of the law of the loss."""

import numpy as np

from tailcast.measures.sample import Sample
from tailcast_schemas.results import Distribution

_BODY_POINTS, _TAIL_POINTS = 100, 240
_WORST_SHOWN = 10  # all of these, or the curve would stay flat, and too high, out to the worst


def distribution_of(sample: Sample) -> Distribution:
    xp, count = sample.xp, sample.atom_count
    atoms = np.arange(count if count <= _BODY_POINTS + _TAIL_POINTS + _WORST_SHOWN else 0)
    if not atoms.size:
        deepest = float(sample.exceedance[_WORST_SHOWN])
        tails = np.concatenate([np.linspace(0, 1, _BODY_POINTS), np.geomspace(deepest, 1, _TAIL_POINTS)])
        found = xp.searchsorted(sample.exceedance, xp.asarray(tails), side="right")
        atoms = np.union1d(np.minimum(sample.arrays.to_host(found) - 1, count - 1), np.arange(_WORST_SHOWN))
    chosen = xp.asarray(atoms[::-1].copy())
    losses, exceedance = (
        sample.arrays.to_host(of[chosen]).tolist() for of in (sample.losses, sample.exceedance)
    )
    return Distribution(losses=losses, exceedance=exceedance)
