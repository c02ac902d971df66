"""The start of a regression's chain: a mixture of experts that has climbed towards a mode.

The kernels of `KernelWeights` move by random walks, which take thousands of sweeps to place dozens of them.
So they first take stochastic gradient steps (Kingma and Ba, 2015), and their lines follow by online EM (Cappé
and Moulines, 2009). The chain that follows is exact, whatever its start.
"""

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from pybnpmix.chain.snapshot import State
from pybnpmix.chain.state import Chain
from pybnpmix.inputs.scaling import FAR
from pybnpmix.kernels.rows import Rows
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.run import Run
from pybnpmix.running.engine import Engine
from pybnpmix.running.starts.labels import stream
from pybnpmix.weights.kernel.kernel_state import LEAST_SPREAD, LEVEL, MOST_SPREAD, REACH, KernelMixing

#: A step reads this many rows. There is one for every few rows of the table, up to a limit: on few rows the
#: chain is quick by itself, and a longer climb would only overfit.
_BATCH, _ROWS_A_STEP, _MOST_STEPS = 256, 3, 300
#: The size of a step in a log height, a centre and a log precision. Steps a third as long climb too slowly.
_RATES = 0.2, 0.06, 0.15
#: While climbing, the spread of the log precisions about their level.
_SPREAD = 0.7
#: The most weight of one batch in the lines' moments, and the average rows that are added to steady them.
_RENEWAL, _PRIOR_ROWS = 0.3, 0.003
#: The most rows that are held out. None counts for less than a row five standard deviations out.
_SCORED, _WORST = 2000, 12.5


def _untied(rows: Rows, rng: np.random.Generator) -> Floats:
    """Gives the values, with latent ones drawn from a standard normal, so that no line closes on a tie."""
    if not rows.widest(rows.width):
        return rows.by_row[: rows.n, 1:]
    return ndtri(rng.uniform(ndtr(rows.low), ndtr(rows.high))).clip(rows.low, rows.high)  # type: ignore[no-any-return]


class _Experts:
    """A chain's kernels, (k, 1 + 2 d) as log w, the centres and the log precisions, and a line for each."""

    def __init__(self, chain: Chain, fitted: Ints, rng: np.random.Generator) -> None:
        mix = chain.mix
        assert isinstance(mix, KernelMixing)
        n, k, self.p, self.d, self.fitted = chain.rows.n, mix.slots, chain.kernel.p, mix.d, fitted
        self.kernels = np.column_stack([mix.log_height[:k], mix.centre[:k], mix.log_precision[:k]])
        self.powers = np.vstack([np.ones(n), mix.ranks[:, :n], mix.ranks[:, :n] ** 2]).T.copy()
        #: The design, and then the responses. A line is known by the moments of its rows.
        self.rows = np.roll(_untied(chain.rows, rng), -self.p, axis=1).clip(-FAR, FAR)
        rows, labels = self.rows[fitted], chain.z[fitted]
        self.moments = np.stack([(own := rows[labels == j]).T @ own for j in range(k)])
        self.sizes = np.bincount(labels, minlength=k).astype(float)
        self.prior = _PRIOR_ROWS * self.moments.sum(axis=0) / len(rows) + 1e-6 * np.eye(rows.shape[1])

    def parts(self, values: Floats) -> list[Floats]:
        return np.split(values, [1, 1 + self.d], axis=1)

    def log_terms(self, at: Ints | slice) -> tuple[Floats, Floats]:
        """Gives (k, m) the log of each kernel at some rows, and of that times its line's density."""
        height, centre, log_precision = self.parts(self.kernels)
        precision = np.exp(log_precision)
        constant = height - (precision * centre**2).sum(axis=1, keepdims=True) / 2
        gates = np.hstack([constant, precision * centre, -precision / 2]) @ self.powers[at].T
        # The last rows of the inverse Cholesky factor turn a row into its standardised residuals.
        whitening = np.linalg.inv(np.linalg.cholesky(self.moments + self.prior))[:, -self.p :]
        whitening *= np.sqrt(np.maximum(self.sizes - self.rows.shape[1], 0.1))[:, None, None]
        peak = np.log(np.einsum("kaa->ka", whitening[..., -self.p :])).sum(axis=1)
        logs = peak[:, None] - ((whitening @ self.rows[at].T) ** 2).sum(axis=1) / 2
        return gates, gates + logs

    def step(self, at: Ints) -> Floats:
        """Moves the lines towards a batch, and gives the gradient of the log posterior in the kernels."""
        before, after = softmax(self.log_terms(at), axis=1)
        rows, times = self.rows[at], len(self.fitted) / len(at)
        products = after @ (rows[:, :, None] * rows[:, None]).reshape(len(at), -1)
        renewal = min(_RENEWAL, 3 / times)
        self.moments += renewal * (times * products.reshape(self.moments.shape) - self.moments)
        self.sizes += renewal * (times * after.sum(axis=1) - self.sizes)
        total, first, second = self.parts(times * (after - before) @ self.powers[at])
        height, centre, log_precision = self.parts(self.kernels)
        precision, squares = np.exp(log_precision), second - 2 * centre * first + centre**2 * total
        shrinking = (log_precision - log_precision.mean(axis=0)) / _SPREAD**2
        of_height, of_centre = total + 1 - np.exp(height), precision * (first - centre * total)
        return np.hstack([of_height, of_centre, -precision * squares / 2 - shrinking])

    def climb(self, rng: np.random.Generator) -> None:
        """Takes Adam's steps, which shrink to nothing over the second half."""
        steps, widths = min(len(self.rows) // _ROWS_A_STEP, _MOST_STEPS), [1, self.d, self.d]
        rates, bound = np.repeat(_RATES, widths), 0.99 * np.repeat([np.inf, REACH, LEVEL], widths)
        mean, square = np.zeros((2, *self.kernels.shape))
        for t in range(1, steps + 1):
            gradient = self.step(rng.choice(self.fitted, _BATCH))
            mean += 0.1 * (gradient - mean)
            square += max(0.01, 1 / t) * (gradient**2 - square)
            self.kernels += rates * min(1, 2 * (1 - t / steps)) * mean / np.sqrt(square + 1e-12)
            self.kernels.clip(-bound, bound, out=self.kernels)


def held_out(run: Run) -> float:
    """Climbs from the first chain's starting labels on four rows in five, and scores the others."""
    chain, rng = Engine(run, 0).assembly.chain, np.random.default_rng(0)
    scored, fitted = np.split(rng.permutation(chain.rows.n), [min(chain.rows.n // 5, _SCORED)])
    experts = _Experts(chain, fitted, rng)
    experts.climb(rng)
    gates, joint = np.logaddexp.reduce(experts.log_terms(scored), axis=1)
    return float(np.maximum(joint - gates, -_WORST).sum())


def climbed(run: Run, number: int) -> State:
    """Gives the first state of a chain that has its starting labels."""
    engine, rng = Engine(run, number), np.random.default_rng(stream(run.seed, number, "start"))
    chain = engine.assembly.chain
    mix = chain.mix
    assert isinstance(mix, KernelMixing)
    experts = _Experts(chain, np.arange(chain.rows.n), rng)
    experts.climb(rng)
    totals = softmax(experts.log_terms(slice(None))[1], axis=0).cumsum(axis=0)
    used, labels = np.unique((totals[:-1] < rng.random(chain.rows.n)).sum(axis=0), return_inverse=True)
    height, centre, log_precision = experts.parts(experts.kernels[used])
    mix.components = k = len(used)
    mix.log_height[:k], mix.centre[:k], mix.log_precision[:k] = height[:, 0], centre, log_precision
    mix.level[:] = log_precision.mean(axis=0)
    mix.spread[0] = np.clip((log_precision - mix.level).std(), 2 * LEAST_SPREAD, 0.9 * MOST_SPREAD)
    engine.restart(labels)
    return engine.state
