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


def high_grade_book(count: int = 500) -> Document:
    """Lumpy exposures, tiny PDs and a weak factor, so that single names drive the tail."""
    exposures = np.random.default_rng(3).lognormal(0, 1.5, count).tolist()
    common = {"lgd": 0.45, "loadings": {"economy": 0.3}}
    pds = [0.0002, 0.0005, 0.002]
    return {
        "positions": [
            {"id": f"L{n}", "exposure": x, "pd": pds[n % 3], **common} for n, x in enumerate(exposures)
        ]
    }


def bank_book(count: int = 10_000) -> Document:
    """Every loan has its own PD, a random LGD, and loadings on a country and two industries."""
    rng = np.random.default_rng(4)
    countries, industries = [f"country{n}" for n in range(40)], [f"industry{n}" for n in range(60)]
    loadings = [
        {
            countries[rng.integers(40)]: rng.uniform(0.15, 0.3),
            industries[main]: rng.uniform(0.1, 0.25),
            industries[other]: 0.05,
        }
        for main, other in (rng.choice(60, 2, replace=False) for _ in range(count))
    ]
    pds = rng.choice(RATED_PDS, count, p=RATED_SHARES) * rng.uniform(0.7, 1.3, count)
    positions = _document(rng, pds.tolist(), [0.45] * count, loadings)["positions"]
    model = {"factors": countries + industries, "correlation": 0.5}
    return {"model": model, "positions": [each | {"lgd_std": 0.25} for each in positions]}
