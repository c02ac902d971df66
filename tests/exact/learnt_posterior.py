"""The posterior of five rows under `AdaptiveNormal` and `StudentT`, from the model in docs/models.md.

Given the hyperparameters, the values before rounding and the t weights, a block's marginal likelihood has a
closed form. Those are integrated out by importance sampling at scrambled Sobol points.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats
from scipy.special import gammaincinv, gammaln, ndtr

from pybnpmix import kernels
from pybnpmix.kernel_check.enumeration import exact_posterior, partitions
from pybnpmix.kernels.adaptive.learnt_base import XI, XI_PRIOR
from pybnpmix.kernels.adaptive.learnt_hyper import K0_RATE, K0_SHAPE
from pybnpmix.kernels.adaptive.normals import LEAST_VARIANCE, df_range

N, POINTS = 5, 2**13


@dataclass(frozen=True, eq=False)
class Case:
    #: Five rows, then two points at which to read the density.
    y: np.ndarray
    resolution: tuple
    df: float | None = None
    #: False takes rounded values for exact ones, which is a control.
    intervals: bool = True
    #: For scores, which are standardised already: by row, the standard deviation of each one's error.
    errors: np.ndarray | None = None

    @property
    def scaling(self):
        own = self.y[:N].mean(axis=0), self.y[:N].std(axis=0)
        return own if self.errors is None else (0 * own[0], 1 + 0 * own[1])

    @property
    def kernel(self):
        if self.df is None:
            return kernels.AdaptiveNormal(resolution=self.resolution)
        return kernels.StudentT(resolution=self.resolution, df=self.df)


_PLANE = np.array([[-1.9, -1.4, 0.2, 1.6, 2.3, -1.5, 0.8], [10, 3, -12, -7, 4, 6, -3]]).T
_ROUNDED = np.array([[-2, -2, 0, 4, 4, -1.5, 0.8], [10, 5, -10, -5, 5, 6, -3]]).T
CASES = {
    "adaptive": Case(_PLANE[:, :1], (0,)),
    "adaptive-rounded": Case(_ROUNDED[:, :1], (2,)),
    "adaptive-plane": Case(_PLANE, (0, 0)),
    "adaptive-plane-rounded": Case(_ROUNDED, (2, 5)),
    "t": Case(_PLANE[:, :1], (0,), 2.5),
    "t-rounded": Case(_ROUNDED[:, :1], (2,), 2.5),
    "t-plane": Case(_PLANE, (0, 0), 2.5),
    "t-plane-rounded": Case(np.column_stack([_PLANE[:, 0], _ROUNDED[:, 1]]), (0, 5), 2.5),
}


def _unknowns(case, z):
    """From z (dimensions, S): the log prior up to a constant, k0, n0, Ψ, the rows and their weights.

    z holds log d, log k0, and then the normal scores of everything else.
    """
    p, (centre, scale) = len(case.resolution), case.scaling
    steps = np.array(case.resolution) / scale
    d, k0 = np.exp(z[:p].clip(-60, 10)), np.exp(z[p].clip(-60, 10))
    floor = steps[:, None] ** 2 / 4 + LEAST_VARIANCE
    log_prior = -(floor / d + d).sum(axis=0) + K0_SHAPE * z[p] - K0_RATE * k0
    scores = iter(z[p + 1 :])

    def normal():
        score = next(scores)
        log_prior[:] -= score**2 / 2
        return score

    def gamma(shape):
        return gammaincinv(shape, ndtr(normal()))

    low, high = np.array(df_range(p)) - p + 1
    n0, n1 = (p - 1 + low * (high / low) ** ndtr(normal()) for _ in range(2))
    root = np.zeros((p, p, len(k0)))  # Bartlett's
    for a in range(p):
        root[a, : a + 1] = [*(normal() for _ in range(a)), np.sqrt(2 * gamma((n1 - a) / 2))]
    root *= np.sqrt(d / n1)[:, None]
    psi = np.einsum("acs,bcs->abs", root, root)
    for a in range(p):  # the rounding factor, at column a's variance given the later ones
        later = psi[a, -1] ** 2 / psi[-1, -1] if a < p - 1 else 0
        log_prior -= steps[a] ** 2 / (2 * np.maximum(psi[a, a] - later, 1e-300))
    rows = np.repeat(((case.y - centre) / scale)[..., None], len(k0), axis=2)
    for a in np.flatnonzero(steps * case.intervals):
        rows[:N, a] += [steps[a] * (ndtr(normal()) - 0.5) for _ in range(N)]
    for i, a in () if case.errors is None else np.argwhere(case.errors):
        rows[i, a] += case.errors[i, a] * normal()
    weights = np.ones((N + 1, len(k0)))
    if case.df:
        weights = np.array([gamma(case.df / 2) / (case.df / 2) for _ in range(N + 1)])
    return log_prior, k0, n0, psi, rows, weights[[*range(N), N, N]]


def _determinant_and_form(matrix, vector):
    """|A| and v' A⁻¹ v, for one column or two."""
    if len(vector) == 1:
        return matrix[0, 0], vector[0] ** 2 / matrix[0, 0]
    (a, b), (_, c) = matrix
    return a * c - b * b, (c * vector[0] ** 2 - 2 * b * vector.prod(axis=0) + a * vector[1] ** 2) / (
        a * c - b * b
    )


def _block_marginal(k0, n0, psi):
    """Given ξ a block is matrix t, with rows of covariance diag(1 / u) + 1 1' / (k0 ξ) and scale n0 Ψ."""
    p, kappa = len(psi), XI[:, None] * k0
    log_prior_scale = np.log(_determinant_and_form(n0 * psi, psi[0])[0])
    gammas = [sum(gammaln((n0 + n - a) / 2) for a in range(p)) for n in range(N + 2)]

    def marginal(rows, u):
        n, total = len(u), u.sum(axis=0)
        mean = np.einsum("is,ias->as", u, rows) / total
        scatter = np.einsum("is,ias,ibs->abs", u, rows - mean, rows - mean)
        determinant, form = _determinant_and_form(n0 * psi + scatter, mean)
        share = kappa / (kappa + total)
        common = gammas[n] - gammas[0] + n0 / 2 * log_prior_scale - (n0 + n) / 2 * np.log(determinant)
        by_level = p / 2 * np.log(share) - (n0 + n) / 2 * np.log1p(share * total * form)
        return XI_PRIOR @ np.exp(common + by_level) * (u / np.pi).prod(axis=0) ** (p / 2)

    return marginal


def _weighted_likelihoods(case, centre, root, seed, points):
    """By point (None for the five rows alone) and partition, importance weights times likelihoods; and z.

    The proposal has t tails in log d and log k0, whose posterior reaches far down when every row is alone.
    """
    vague = len(case.resolution) + 1
    uniforms = stats.qmc.Sobol(1 + len(centre), bits=52, seed=seed).random(POINTS).T
    noise = 1.1 * stats.norm.ppf(uniforms[1:])
    noise[:vague] /= 1.1 * np.sqrt(-np.log(uniforms[0]))  # a multivariate t of 2 degrees of freedom
    log_proposal = stats.multivariate_t(np.zeros(vague), df=2).logpdf(noise[:vague].T)
    log_proposal += stats.norm(0, 1.1).logpdf(noise[vague:]).sum(axis=0)
    z = centre[:, None] + root @ noise
    with np.errstate(all="ignore"):  # far out in the proposal's tails, where the weights are 0
        log_prior, k0, n0, psi, rows, u = _unknowns(case, z)
        weight, marginal = np.nan_to_num(np.exp(log_prior - log_proposal)), _block_marginal(k0, n0, psi)

        @cache
        def of_rows(*members):
            return np.nan_to_num(marginal(rows[list(members)], u[list(members)]), posinf=0)

        def likelihood(blocks, point):
            each = [of_rows(*(i if i < N else N + point for i in range(N + 1) if b >> i & 1)) for b in blocks]
            return np.prod([weight, *each], axis=0)

        return z, {
            (point, frozenset(blocks)): likelihood(blocks, point)
            for point in points
            for blocks in partitions(N + (point is not None))
        }


@cache
def _proposal(case):
    """Its centre and the root of its covariance, fitted to the posterior."""
    p, rounded = len(case.resolution), np.count_nonzero(case.resolution) * case.intervals
    latent = N * rounded + np.count_nonzero(case.errors)
    centre = np.zeros(p + 3 + p * (p + 1) // 2 + latent + (N + 1) * bool(case.df))
    centre[: p + 1], root = -2, np.eye(len(centre))
    for seed in range(2):
        z, found = _weighted_likelihoods(case, centre, root, 100 + seed, [None])
        weight = sum(
            values * np.exp(gammaln([b.bit_count() for b in key[1]]).sum()) for key, values in found.items()
        )
        centre, root = np.average(z, 1, weight), np.linalg.cholesky(np.cov(z, aweights=weight))
    return centre, root


@cache
def _evidence(case, scramble):
    """The likelihood of each partition, up to one constant."""
    found = _weighted_likelihoods(case, *_proposal(case), scramble, [None, 0, 1])[1]
    return {key: values.mean() for key, values in found.items()}


def _posterior(case, evidence, prior):
    def at(point):
        def joint(blocks):
            key = point if sum(blocks) >> N else None, frozenset(blocks)
            return prior(blocks) * sum(one[key] for one in evidence)

        return exact_posterior(np.ones((1 << N, 2)), joint)

    first, second = at(0), at(1)
    return first | {"density": np.append(first["density"], second["density"]) / case.scaling[1].prod()}


def posterior(case, prior, error):
    """As `exact_posterior`, from enough scrambles that their spread shows a standard error under ``error``.

    The density's may be four times that, as a share of its value.
    """
    for count in (8, 16, 32, 64):
        evidence = [_evidence(case, scramble) for scramble in range(count)]
        whole, each = _posterior(case, evidence, prior), [_posterior(case, [one], prior) for one in evidence]
        values = [[*one["p_k"], *one["psm"], *one["density"] / whole["density"] / 4] for one in each]
        if stats.sem(values).max() < error:
            return whole
    raise AssertionError("The reference is not precise enough.")
