"""Whether Markov chains agree (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021)."""

import numpy as np
from scipy import fft, special

from tailcast.numerics.arrays import Floats


def r_hat_and_effective_draws(chains: Floats) -> tuple[float, float]:
    """Returns one parameter's R-hat and effective draws, from chains by an even number of draws."""
    halves = chains.reshape(2 * len(chains), -1)
    low, median, high = np.quantile(halves, [0.05, 0.5, 0.95])
    bulk, folded = _normal_ranks(halves), _normal_ranks(np.abs(halves - median))
    effective = min(_effective_draws(each) for each in (bulk, 1.0 * (halves <= low), 1.0 * (halves < high)))
    return max(_r_hat(bulk), _r_hat(folded)), effective


def _normal_ranks(chains: Floats) -> Floats:
    _, places, counts = np.unique(chains, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    scores: Floats = special.ndtri((ranks - 3 / 8) / (chains.size + 1 / 4))[places].reshape(chains.shape)
    return scores


def _variances(chains: Floats) -> tuple[float, float]:
    """Returns the variance within a chain, and the variance in all."""
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / chains.shape[1]) + chains.mean(axis=1).var(ddof=1)


def _r_hat(chains: Floats) -> float:
    within, total = _variances(chains)
    return float(np.sqrt(total / within)) if within else np.inf


def _effective_draws(chains: Floats) -> float:
    """Estimates the effective number of draws by Geyer's initial monotone sequence."""
    length, (within, total) = chains.shape[1], _variances(chains)
    if not within:
        return 0.0
    powers = np.abs(fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariances = fft.irfft(powers.mean(axis=0))[: length - length % 2] / (length - 1)
    pairs = (1 - (within - covariances) / total).reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(chains.size / max(time, 1))
