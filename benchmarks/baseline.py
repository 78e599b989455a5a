"""What a competent quant writes: batched float32 NumPy, a normal draw for each obligor and scenario."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import special

from benchmarks.books import Document

Simulator = Callable[[Document, int, int], np.ndarray]  # (document, scenarios, seed) -> losses, on one thread
_BATCH_CELLS = 2**18  # as fast as any size tried, since a batch stays in the cache


def loan_arrays(document: Document) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """PDs, losses given default, and loadings on independent factors."""
    factors, loans = document["model"]["factors"], document["positions"]
    correlation = np.full((len(factors), len(factors)), document["model"]["correlation"])
    np.fill_diagonal(correlation, 1)
    loadings = np.array([[loan["loadings"].get(name, 0) for name in factors] for loan in loans])
    amounts = np.array([loan["exposure"] * loan["lgd"] for loan in loans])
    return np.array([loan["pd"] for loan in loans]), amounts, loadings @ np.linalg.cholesky(correlation)


def simulate_loans(document: Document, scenarios: int, seed: int) -> np.ndarray:
    pds, amounts, loadings = loan_arrays(document)
    residuals = np.sqrt(1 - (loadings**2).sum(axis=1))
    # With a constant as one more factor, a single product gives every cell's threshold.
    slopes = (np.vstack([special.ndtri(pds), -loadings.T]) / residuals).astype(np.float32)
    amounts, rng = amounts.astype(np.float32), np.random.default_rng(seed)
    batch = max(1, _BATCH_CELLS // len(pds))
    draws, thresholds = np.empty((2, batch, len(pds)), np.float32)
    losses = []
    for _ in range(0, scenarios, batch):
        factors = rng.standard_normal((batch, len(slopes)), np.float32)
        factors[:, 0] = 1
        rng.standard_normal(dtype=np.float32, out=draws)
        np.less(draws, np.matmul(factors, slopes, out=thresholds), out=draws)
        losses.append(draws @ amounts)
    return np.concatenate(losses)[:scenarios]


def on_threads(simulate: Simulator, document: Document, scenarios: int, threads: int) -> np.ndarray:
    with ThreadPoolExecutor(threads) as pool:
        parts = pool.map(lambda seed: simulate(document, scenarios // threads, seed), range(threads))
        return np.concatenate(list(parts))
