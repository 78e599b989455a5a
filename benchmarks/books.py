"""The benchmark portfolios, as request documents: lognormal exposures, and ten sectors correlated 0.5."""

from typing import Any

import numpy as np

Document = dict[str, Any]

SECTORS = [f"sector{n}" for n in range(10)]
RATED_PDS = [0.0002, 0.0005, 0.001, 0.003, 0.012, 0.05, 0.15]
RATED_SHARES = [0.03, 0.10, 0.25, 0.32, 0.20, 0.08, 0.02]


def _document(
    rng: np.random.Generator, pds: list[float], lgds: list[float], loadings: list[dict[str, float]]
) -> Document:
    rows = zip(rng.lognormal(size=len(pds)).tolist(), pds, lgds, loadings, strict=True)
    positions = [
        {"id": f"L{n}", "exposure": exposure, "pd": pd, "lgd": lgd, "loadings": own}
        for n, (exposure, pd, lgd, own) in enumerate(rows)
    ]
    return {"model": {"factors": SECTORS, "correlation": 0.5}, "positions": positions}


def rated_book(count: int = 10_000, dof: float | None = None) -> Document:
    """Seven PDs, one LGD, and a loading of 0.45 on the loan's own sector."""
    rng = np.random.default_rng(1)
    loadings = [{SECTORS[sector]: 0.45} for sector in rng.integers(len(SECTORS), size=count)]
    document = _document(rng, rng.choice(RATED_PDS, count, p=RATED_SHARES).tolist(), [0.45] * count, loadings)
    if dof is not None:
        document["model"]["copula"] = {"kind": "student_t", "dof": dof}
    return document


def bespoke_book(count: int = 10_000) -> Document:
    """Every loan has its own PD, its own LGD, and its own loadings on two sectors."""
    rng = np.random.default_rng(2)
    pairs = (rng.choice(len(SECTORS), 2, replace=False) for _ in range(count))
    loadings = [
        {SECTORS[main]: rng.uniform(0.3, 0.5), SECTORS[other]: rng.uniform(0, 0.2)} for main, other in pairs
    ]
    pds = np.exp(rng.uniform(np.log(0.0002), np.log(0.08), count))
    return _document(rng, pds.tolist(), rng.uniform(0.2, 0.7, count).tolist(), loadings)
