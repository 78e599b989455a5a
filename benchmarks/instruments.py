"""Books of migration and Merton bonds on the rated book's factors, each with its float32 NumPy baseline."""

from collections.abc import Callable

import numpy as np
from scipy import special

from benchmarks.books import RATED_PDS, Document, rated_book

# CreditMetrics' one-year transitions in percent, and forward prices (Albanese and Lawi, Tables 2 and 3).
_RATINGS = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D"]
_PRICES = [109.37, 109.19, 108.66, 107.55, 102.02, 98.10, 83.64, 51.13]
_PERCENTS = [
    [90.81, 8.33, 0.68, 0.06, 0.12, 0.00, 0.00, 0.00],
    [0.70, 90.65, 7.79, 0.64, 0.06, 0.14, 0.02, 0.00],
    [0.09, 2.27, 91.05, 5.52, 0.74, 0.26, 0.01, 0.06],
    [0.02, 0.33, 5.95, 86.93, 5.30, 1.17, 0.12, 0.18],
    [0.03, 0.14, 0.67, 7.73, 80.53, 8.84, 1.00, 1.06],
    [0.00, 0.11, 0.24, 0.43, 6.48, 83.46, 4.07, 5.21],
    [0.22, 0.00, 0.22, 1.30, 2.38, 11.24, 64.86, 19.78],
]
_BATCH_CELLS = 2**16  # several arrays of this size stay in the cache


def migration_book(count: int = 10_000) -> Document:
    """The rated book's seven grades become the ratings from AAA to CCC."""
    loans = rated_book(count)
    transitions = {name: [p / sum(row) for p in row] for name, row in zip(_RATINGS, _PERCENTS, strict=False)}
    positions = [
        {
            "id": loan["id"],
            "kind": "migration",
            "rating": _RATINGS[RATED_PDS.index(loan["pd"])],
            "values": {
                name: loan["exposure"] * price / 100 for name, price in zip(_RATINGS, _PRICES, strict=True)
            },
            "loadings": loan["loadings"],
        }
        for loan in loans["positions"]
    ]
    return {
        "model": {**loans["model"], "ratings": _RATINGS, "transitions": transitions},
        "positions": positions,
    }


def merton_book(count: int = 10_000) -> Document:
    """Every bond has its own leverage, volatility and maturity, so no two share a table."""
    loans, rng = rated_book(count), np.random.default_rng(3)
    positions = [
        {
            "id": loan["id"],
            "kind": "merton_debt",
            "face": loan["exposure"],
            "leverage": rng.uniform(0.2, 0.8),
            "annual_asset_volatility": rng.uniform(0.15, 0.45),
            "maturity_years": rng.uniform(2, 10),
            "loadings": loan["loadings"],
        }
        for loan in loans["positions"]
    ]
    return {"model": loans["model"], "positions": positions}


def _simulate(
    document: Document, scenarios: int, seed: int, loss: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """`loss` takes a batch of scenarios by the obligors' normal variables, which it may overwrite."""
    factors, positions = document["model"]["factors"], document["positions"]
    correlation = np.full((len(factors), len(factors)), document["model"]["correlation"])
    np.fill_diagonal(correlation, 1)
    loadings = np.array([[position["loadings"].get(name, 0) for name in factors] for position in positions])
    slopes = np.ascontiguousarray((loadings @ np.linalg.cholesky(correlation)).T, np.float32)
    residuals = np.sqrt(1 - (slopes**2).sum(axis=0))
    rng, batch = np.random.default_rng(seed), max(1, _BATCH_CELLS // len(positions))
    z, systematic = np.empty((2, batch, len(positions)), np.float32)
    losses = []
    for _ in range(0, scenarios, batch):
        rng.standard_normal(dtype=np.float32, out=z)
        z *= residuals
        z += np.matmul(rng.standard_normal((batch, len(factors)), np.float32), slopes, out=systematic)
        losses.append(loss(z))
    return np.concatenate(losses)[:scenarios]


def simulate_migration(document: Document, scenarios: int, seed: int) -> np.ndarray:
    """A comparison and a product for each threshold, which is quicker than searching for the end rating."""
    ratings, transitions = document["model"]["ratings"], document["model"]["transitions"]
    bonds = document["positions"]
    values = np.array([[bond["values"][name] for name in ratings] for bond in bonds])
    at_or_below = np.cumsum([transitions[bond["rating"]][::-1] for bond in bonds], axis=1)[:, -2::-1]
    thresholds = np.ascontiguousarray(special.ndtri(np.minimum(at_or_below, 1)).T, np.float32)
    drops = np.ascontiguousarray(-np.diff(values).T, np.float32)
    at_best = sum(bond["values"][bond["rating"]] for bond in bonds) - values[:, 0].sum()

    def loss(z: np.ndarray) -> np.ndarray:
        total, is_below = np.full(len(z), at_best), np.empty_like(z)
        for threshold, drop in zip(thresholds, drops, strict=True):
            total += np.less(z, threshold, out=is_below) @ drop
        return total

    return _simulate(document, scenarios, seed, loss)


def simulate_merton(document: Document, scenarios: int, seed: int) -> np.ndarray:
    """Black-Scholes in every cell, over one year and without interest."""
    face, leverage, volatility, maturity = (
        np.array([bond[field] for bond in document["positions"]], np.float32)
        for field in ("face", "leverage", "annual_asset_volatility", "maturity_years")
    )

    def debt(cover: np.ndarray, deviation: np.ndarray) -> np.ndarray:
        lower = cover / deviation - deviation / 2
        return (np.exp(cover) * special.ndtr(-deviation - lower) + special.ndtr(lower)) @ face

    today = debt(-np.log(leverage), volatility * np.sqrt(maturity))
    centre, deviation = -np.log(leverage) - volatility**2 / 2, volatility * np.sqrt(maturity - 1)
    return _simulate(document, scenarios, seed, lambda z: today - debt(centre + volatility * z, deviation))
