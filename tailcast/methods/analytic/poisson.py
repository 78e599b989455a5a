"""CreditRisk+ with Poisson defaults (Credit Suisse Financial Products, 1997), whose transform is closed.

With `Q_k(z)` the sum over obligors of `weight_k * pd * (z^loss - 1)`, and `v_k` the variance of sector `k`:

    ln G(z) = Q_0(z) - sum over sectors of ln(1 - v_k Q_k(z)) / v_k

Sector 0 holds the obligors' own weights. The contributions follow Tasche (2004).
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, sparse, special

from tailcast.interruption import checkpoint
from tailcast.methods.analytic.distributions import Atoms
from tailcast.methods.analytic.fourier import slopes_of, without_noise
from tailcast.methods.analytic.lattice import Lattice, lattice_contributions
from tailcast.methods.analytic.lattice_error import Frequencies
from tailcast.methods.analytic.pools import Block, ObligorPools
from tailcast.methods.analytic.solution import Solution, Split
from tailcast.methods.analytic.work import Work
from tailcast.numerics.arrays import Array, Floats
from tailcast_schemas.measures import Measure

_LOG_OF_WRAPPED = -37.0  # the probability that wraps around the lattice is below 1e-16


class Sectors:
    """A book's default rates by sector.

    Each block has arrays of states by obligors, and sparse weights of obligors by sectors.
    """

    def __init__(self, book: ObligorPools, variances: Floats) -> None:
        self.book, self.variances = book, np.append(0.0, variances)
        self.losses = [block.shapes[:, block.pool] * block.sizes for block in book.blocks]
        self.rates = [_rates(block)[:, block.pool] for block in book.blocks]
        self.weights = [_weights(book, block)[block.pool].tocsc() for block in book.blocks]
        self.means = self.total(
            [rates * losses for rates, losses in zip(self.rates, self.losses, strict=True)]
        )

    def total(self, by_state: list[Floats]) -> Floats:
        parts = (each.sum(axis=0) @ weights for each, weights in zip(by_state, self.weights, strict=True))
        return sum(parts, np.zeros(len(self.variances)))

    def reach(self, unit: float) -> float:
        """Returns Chernoff's bound on a loss that is all but never exceeded.

        It allows for each loss to be up to a unit larger.
        """
        largest = max((float(losses.max()) for losses in self.losses), default=0.0) + unit
        best = np.inf
        for s in np.geomspace(1e-7, 40, 60) / largest if largest else ():
            checkpoint()
            pairs = zip(self.rates, self.losses, strict=True)
            sums = self.total(
                [rates * np.expm1(s * (losses + unit * (losses > 0))) for rates, losses in pairs]
            )
            if (growth := sums[1:] * self.variances[1:]).max(initial=0) >= 1:
                break
            best = min(best, (sums[0] - (np.log1p(-growth) / self.variances[1:]).sum() - _LOG_OF_WRAPPED) / s)
        return max(best, largest) if largest else 0.0

    def by_position(self, factors: Floats) -> Floats:
        """Returns each position's expected loss, were the sectors at each row of these values."""
        found = np.zeros((len(factors), self.book.position_count))
        for block, rates, weights in zip(self.book.blocks, self.rates, self.weights, strict=True):
            on_states = rates * (weights @ factors.T).T[:, None]
            found += block.by_position(on_states, np.arange(len(block.pool)), self.book.position_count)
        return found


def _rates(block: Block) -> Floats:
    """Returns the rates of events, as states by pools.

    The last cut's rank is the PD, and survival is no event.
    """
    pds = np.diff(block.cuts.ranks, axis=0, prepend=0, append=block.cuts.ranks[-1:])
    shares = np.diff(special.ndtr(block.recovery_cuts.thresholds), axis=0, prepend=0, append=1)
    rates: Floats = (pds[:, None] * shares).reshape(block.shapes.shape)
    return rates


def _weights(book: ObligorPools, block: Block) -> sparse.csr_array:
    """Returns each pool's weights on its own risk and on the sectors.

    A cut's threshold and loadings are the obligor's own weight and its sectors', times an intensity.
    """
    parts = sparse.hstack([sparse.csr_array(block.cuts.thresholds[:1].T), -book.loadings[block.cuts.laws[0]]])
    return sparse.csr_array(sparse.diags_array(1 / np.ravel(parts.sum(axis=1))) @ parts)


class Poisson(Solution):
    def __init__(self, sectors: Sectors, work: Work, lattice: Lattice) -> None:
        self._sectors, self._work, self._unit, xp = sectors, work, lattice.unit, work.xp
        self.book = sectors.book
        self._steps = [lattice.steps(losses) for losses in sectors.losses]
        self._length = fft.next_fast_len(int(sectors.reach(lattice.unit) / lattice.unit) + 3, real=True)
        logs = xp.zeros(self._length // 2 + 1, dtype=np.complex128)
        for _, variance, sums in self._sums():
            # NumPy's complex log1p loses the digits of a small argument.
            real, imaginary = -variance * sums.real, -variance * sums.imag
            log = xp.log1p(real * (2 + real) + imaginary**2) / 2 + 1j * xp.arctan2(imaginary, 1 + real)
            logs += -log / variance if variance else sums
        self._transform = xp.exp(logs)
        self._masses = work.arrays.to_host(without_noise(xp.fft.irfft(self._transform, self._length), xp))
        self._law = Atoms(lattice.losses(np.arange(self._length), sectors.book.constants.sum()), self._masses)
        self.laws = [self._law]

    def _sums(self) -> Iterator[tuple[int, float, Array]]:
        """Yields each sector that has obligors, its variance, and its `Q`."""
        sectors, xp = self._sectors, self._work.xp
        for sector in np.flatnonzero(sectors.total(sectors.rates)).tolist():
            self._work.advance(self._length)
            events = np.zeros(self._length)
            for (whole, part), rates, weights in zip(
                self._steps, sectors.rates, sectors.weights, strict=True
            ):
                own = weights[:, [sector]]
                for step, share in ((0, 1 - part[:, own.indices]), (1, part[:, own.indices])):
                    amounts = rates[:, own.indices] * own.data * share
                    events += np.bincount(whole[:, own.indices].ravel() + step, amounts.ravel(), self._length)
            # `Q` is (z - 1) times the transform of the rate of larger losses.
            # That form keeps digits near z = 1.
            larger = np.append(np.cumsum(events[:0:-1])[::-1], 0.0)
            # This is computed on the host, since CuPy's complex expm1 is only exp(x) - 1.
            turns = xp.asarray(np.expm1(np.arange(self._length // 2 + 1) * (-2j * np.pi / self._length)))
            yield sector, float(sectors.variances[sector]), turns * xp.fft.rfft(xp.asarray(larger))

    def frequencies(self) -> Frequencies:
        """Returns the rates of events, and the probability of no loss.

        The latter is `G(0)`, were no loss rounded.
        """
        sectors = self._sectors
        rates = sectors.total(
            [
                each * self.book.is_real(losses)
                for each, losses in zip(sectors.rates, sectors.losses, strict=True)
            ]
        )
        variances = sectors.variances[1:]
        quiet = np.exp(-rates[0] - (np.log1p(variances * rates[1:]) / variances).sum())
        return Frequencies(sectors.rates, float(quiet))

    def error(self, values: Floats) -> float:
        return 0.0

    def split(self, measures: Sequence[Measure], allocate: bool) -> Split:
        sectors, book, xp = self._sectors, self._sectors.book, self._work.xp
        systematic, found = np.tile(book.constants, (2, len(measures), 1))
        for row, measure in enumerate(measures):
            weighted = xp.fft.rfft(xp.asarray(slopes_of(self._law, self._masses, [measure])[0]))
            factors = np.zeros((1, len(sectors.variances)))
            shifted = [np.zeros((2, *rates.shape)) for rates in sectors.rates]
            for sector, variance, sums in self._sums():
                # Point j is the mean of the sector times the measure's weight at a loss j steps greater.
                product = weighted * xp.conj(self._transform / (1 - variance * sums))
                means = self._work.arrays.to_host(xp.fft.irfft(product, self._length))
                factors[0, sector] = means[0]
                for total, (whole, _), weights in zip(shifted, self._steps, sectors.weights, strict=True):
                    own = weights[:, [sector]]
                    total[:, :, own.indices] += (
                        means[whole[:, own.indices] + np.arange(2)[:, None, None]] * own.data
                    )
            systematic[row] += sectors.by_position(factors)[0]
            for block, rates, (_, part), (low, high) in zip(
                book.blocks, sectors.rates, self._steps, shifted, strict=True
            ):
                on_states, on_rounding = (
                    low + part * (high - low),
                    part * (1 - part) * (high - low) * self._unit,
                )
                found[row] += lattice_contributions(
                    block,
                    np.arange(len(block.pool)),
                    (rates * on_states)[None],
                    (rates * on_rounding)[None],
                    book.position_count,
                )[0]
        return Split(systematic, found)

    def stds(self) -> Floats:
        return np.sqrt([sum(part.sum() for part in self.split_variance())])

    def split_variance(self) -> tuple[Floats, Floats]:
        sectors, book = self._sectors, self._sectors.book
        given = np.zeros(book.position_count)
        for block, rates, losses in zip(book.blocks, sectors.rates, sectors.losses, strict=True):
            given += block.by_position((rates * losses)[None], np.arange(len(block.pool)), len(given))[0]
        return sectors.by_position((sectors.variances * sectors.means)[None])[0], given
