"""Exact draws of a kernel's shared parameters and atoms, from the prior.

Each function takes ``(prior, family, owner, rng)``, where ``owner`` is the replicate of each cluster, and
returns the shared fields by replicate and an atom for each cluster. The data has centre 0 and scale 1, so
the chain's units are the data's.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, log_softmax

from pybnpmix import kernels
from pybnpmix.families.normal import precision_factor
from pybnpmix.families.product import join_values
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels import categorical
from pybnpmix.kernels.adaptive import learnt_base
from pybnpmix.kernels.adaptive.normals import LEAST_VARIANCE
from pybnpmix.kernels.contract import KernelState
from pybnpmix.kernels.diagonal import State as DiagonalState
from pybnpmix.kernels.rows import Rows, set_value
from pybnpmix.numerics.native import Native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec
from pybnpmix.numerics.random import Rng, accept, normal
from tests.exact.invariance.regression import above_floors, draw_base, draw_lines, log_uniform
from tests.support import own_parts


def observed(kernel, family, data, atoms, rng):
    """The rows as the chain holds them, given each one's atom."""
    return kernel.rows(family, replace(data, y=family.sample(atoms, data.x, rng)))


@dataclass(frozen=True)
class Joint:
    kernel: Any
    draw: Callable
    columns: int = 1
    #: A kernel that adds latent columns to its rows draws them here.
    rows: Callable = observed
    #: The joints of a product's parts.
    parts: tuple = ()
    #: What is known of each column, and of each covariate, in the signs of `examples`.
    known: tuple = ()
    covariates: tuple = (".",)


def replicates(owner):
    return owner[-1] + 1


def repeated(value, count):
    return np.broadcast_to(value, (count, *np.shape(value)))


def transposed(matrices):
    return matrices.swapaxes(-1, -2)


def gaussian(mean, covariance, count, rng):
    noise = rng.normal(size=(count, np.shape(covariance)[-1], 1))
    return mean + (np.linalg.cholesky(covariance) @ noise)[..., 0]


def wishart(df, scale, count, rng):
    """Bartlett's decomposition."""
    p = np.shape(scale)[-1]
    lengths = np.sqrt(rng.chisquare(np.reshape(df, (-1, 1)) - np.arange(p), (count, p)))
    terms = np.linalg.cholesky(scale) @ (
        np.tril(rng.normal(size=(count, p, p)), -1) + lengths[..., None] * np.eye(p)
    )
    return terms @ transposed(terms)


def inverse_wishart(df, scale, count, rng):
    return np.linalg.inv(wishart(df, np.linalg.inv(scale), count, rng))


def gamma(shape, rate, count, rng):
    return rng.gamma(shape, size=(count, *np.shape(shape))) / rate


def diagonal(prior, family, owner, rng):
    count = replicates(owner)
    m0, k0, b0 = (repeated(prior[name], count) for name in ("m0", "k0", "b0"))
    if "m1" in prior:
        m0 = rng.normal(prior["m1"], np.sqrt(prior["s21"]), m0.shape)
        k0, b0 = gamma(prior["tau1"], prior["zeta1"], count, rng), gamma(prior["a1"], prior["b1"], count, rng)
    sigma2 = 1 / gamma(prior["a0"], b0[owner], len(owner), rng)
    mean = rng.normal(m0[owner], np.sqrt(sigma2 / k0[owner]))
    return {"m0": m0, "k0": k0, "b0": b0}, family.atoms(mean, sigma2)


def multivariate(prior, family, owner, rng):
    count = replicates(owner)
    m0, k0, scale = (repeated(prior[name], count) for name in ("m0", "k0", "Sigma0"))
    if "m1" in prior:
        m0, k0 = (
            gaussian(prior["m1"], prior["S1"], count, rng),
            gamma(prior["tau1"], prior["zeta1"], count, rng),
        )
        scale = wishart(prior["n1"], prior["Sigma1"], count, rng)
    sigma = inverse_wishart(prior["n0"], scale[owner], len(owner), rng)
    mean = gaussian(m0[owner], sigma / k0[owner, None, None], len(owner), rng)
    shared = {"m0": m0, "k0": k0, "Sigma0": np.tril(scale), "root": np.linalg.cholesky(scale)}
    return shared, family.atoms(mean, sigma)


def normal_base(prior, spread, hyperprior, owner, rng):
    """The fields of a base measure N(m0, ``spread``), and draws from it."""
    count = replicates(owner)
    m0, spread = repeated(np.atleast_1d(prior["m0"]), count), repeated(np.atleast_2d(spread), count)
    if "m1" in prior:
        spread = inverse_wishart(hyperprior[0], np.atleast_2d(hyperprior[1]), count, rng)
        m0 = gaussian(prior["m1"], spread / prior["k1"], count, rng)
    factor, precision = precision_factor(spread), np.linalg.inv(spread)
    linear = (precision @ m0[..., None])[..., 0]
    shared = {"m0": m0, "base_factor": factor, "precision": np.tril(precision), "precision_m0": linear}
    shared["log_constant"] = 0.5 * (np.linalg.slogdet(precision)[1] - (m0 * linear).sum(axis=1))
    return shared, gaussian(m0[owner], spread[owner], len(owner), rng)


def location(prior, family, owner, rng):
    count = replicates(owner)
    if "Sigma" in prior:
        sigma = repeated(prior["Sigma"], count)
    else:
        sigma = inverse_wishart(prior["n0"], prior["Sigma0"], count, rng)
    shared, mean = normal_base(prior, prior["S20"], (prior.get("lambda1"), prior.get("Lambda1")), owner, rng)
    shared |= {"noise_factor": precision_factor(sigma), "noise_precision": np.tril(np.linalg.inv(sigma))}
    return shared, family.atoms(mean, sigma[owner])


def univariate_location(prior, family, owner, rng):
    """IGa(a, b) is IW(2a, 2b)."""
    matrices = {"S20": prior["s20"], "n0": 2 * prior["a0"], "Sigma0": [[2 * prior["b0"]]]}
    matrices |= {"lambda1": 2 * prior["a1"], "Lambda1": 2 * prior["b1"]}
    return location(prior | matrices, family, owner, rng)


def regression(prior, family, owner, rng):
    count = replicates(owner)
    shared, beta = normal_base(prior, prior["S0"], (prior.get("n1"), prior.get("S1")), owner, rng)
    b0 = gamma(prior["tau1"], prior["zeta1"], count, rng) if "m1" in prior else repeated(prior["b0"], count)
    return shared | {"b0": b0}, family.atoms(beta, 1 / gamma(prior["a0"], b0[owner], len(owner), rng))


def location_regression(prior, family, owner, rng):
    shared, beta = normal_base(prior, prior["S0"], (prior.get("n1"), prior.get("S1")), owner, rng)
    precision = gamma(prior["a0"], prior["b0"], replicates(owner), rng)
    return shared | {"common_precision": precision}, family.atoms(beta, 1 / precision[owner])


def conjugate_regression(prior, family, owner, rng):
    sigma2 = 1 / gamma(prior["a0"], prior["b0"], len(owner), rng)
    beta = gaussian(prior["m0"], sigma2[:, None, None] * prior["V0"], len(owner), rng)
    return {}, family.atoms(beta, sigma2)


def centres(prior, owner, rng):
    return rng.normal(prior["m0"], np.sqrt(prior["s20"]), (len(owner), *np.shape(prior["m0"])))


def independent(prior, family, owner, rng):
    return {}, family.atoms(centres(prior, owner, rng), 1 / gamma(prior["a0"], prior["b0"], len(owner), rng))


def factor(prior, family, owner, rng):
    precision = gamma(prior["a0"], prior["b0"], len(owner), rng)
    scales = rng.gamma(prior["alpha"], 2, (len(owner), family.p, family.factors))
    loadings = rng.laplace(0, scales)
    weighted = precision[..., None] * loadings
    root = np.linalg.cholesky(np.eye(family.factors) + transposed(loadings) @ weighted)
    parts = {"mean": centres(prior, owner, rng), "inverse_sd": np.sqrt(precision), "loadings": loadings}
    parts |= {"log_scales": np.log(scales), "projection": weighted @ transposed(np.linalg.inv(root))}
    parts["log_peak"] = 0.5 * np.log(precision / (2 * np.pi)).sum(axis=1) - np.linalg.slogdet(root)[1]
    return {}, np.column_stack([parts[name].reshape(len(owner), -1) for name in family.layout.shapes])


def grain(prior, family):
    return prior["grain"] if "grain" in prior else prior["resolution"] / family.scaling.scale


def adaptive(prior, family, owner, rng, most_n1=None):
    """The hierarchy of kernels/adaptive/learnt_hyper.py, which is stated in standardised units."""
    wanted, p = replicates(owner), family.p
    steps = grain(prior, family)
    k0, count = gamma(0.5, 2.0, wanted, rng), wanted * (12 if steps.any() else 1)
    most = np.array([[11 * p + 1000], [most_n1 or 11 * p + 1000]])
    n0, n1 = p - 1 + np.exp(rng.uniform(np.log(2), np.log(most - p + 1), (2, count)))
    d = above_floors(steps**2 / 4 + LEAST_VARIANCE, count, rng)
    psi = wishart(n1, (d / n1[:, None])[..., None] * np.eye(p), count, rng)
    factor = transposed(np.linalg.cholesky(psi[:, ::-1, ::-1]))[:, ::-1, ::-1]
    rounding = np.exp(-(steps**2 / (2 * np.einsum("kaa->ka", factor) ** 2)).sum(axis=1))
    kept = np.flatnonzero(rng.random(count) < rounding)[:wanted]
    assert len(kept) == wanted
    n0, n1, d, psi, factor = (values[kept] for values in (n0, n1, d, psi, factor))
    scale = n0[:, None, None] * psi
    sigma = inverse_wishart(n0[owner], scale[owner], len(owner), rng)
    xi = rng.choice(learnt_base.XI, len(owner), p=learnt_base.XI_PRIOR)
    mean = gaussian(0.0, sigma / (k0[owner] * xi)[:, None, None], len(owner), rng)
    shared = {"k0": k0, "n0": n0, "n1": n1, "diagonal": d, "psi_factor": factor}
    shared |= {"scale": np.tril(scale), "root": np.linalg.cholesky(scale)}
    return shared, replace(family, scaling=Scaling.identity(p)).atoms(mean, sigma)


def adaptive_rows(kernel, family, data, atoms, rng):
    """Before any rounding. A t's row is a normal's whose precision has a gamma weight, the last column."""
    parts, df = family.layout.parts(atoms), getattr(kernel, "df", None)
    noise = np.linalg.solve(parts["factor"], rng.normal(size=(len(atoms), family.p, 1)))[..., 0]
    if df is None:
        return parts["mean"] + noise
    weight = rng.gamma(df / 2, 2 / df, (len(atoms), 1))
    return np.hstack([parts["mean"] + noise / np.sqrt(weight), weight])


def probits(prior, family, owner, rng):
    return adaptive(prior, family.inner, owner, rng, most_n1=5 * family.inner.p + 10)


def probits_rows(kernel, family, data, atoms, rng):
    return adaptive_rows(kernel, family.inner, data, atoms, rng)


def directions(prior, family, owner, rng):
    return adaptive({"grain": np.sqrt(family.directions.floor)}, family.inner, owner, rng)


def directions_rows(kernel, family, data, atoms, rng):
    """The scores, and in a row with gaps a report of them, with the precision that its gaps give."""
    rows, q = np.tile(kernel.rows(family, data), (len(atoms) // len(data.y), 1)), family.width
    rows[:, :q] = adaptive_rows(kernel, family.inner, data, atoms, rng)
    if len(noisy := np.flatnonzero(rows[:, 2 * q :].any(axis=1))):
        precision = np.zeros((len(noisy), q, q))
        precision[:, *np.tril_indices(q)] = precision[:, *np.tril_indices(q)[::-1]] = rows[noisy, 2 * q :]
        rows[noisy, q : 2 * q] = gaussian(rows[noisy, :q], np.linalg.inv(precision), len(noisy), rng)
    return rows


def alike(joint):
    """One atom for each replicate, which all its clusters have."""

    def draw(prior, family, owner, rng):
        shared, common = joint.draw(prior, family, np.arange(replicates(owner)), rng)
        return {f"inner.{name}": value for name, value in shared.items()} | {"common": common}, common[owner]

    def rows(kernel, *others):
        return joint.rows(kernel.kernel, *others)

    return replace(joint, kernel=kernels.Alike(joint.kernel), draw=draw, rows=rows)


def lines(prior, family, owner, rng, chained=True, **options):
    floors = grain(prior, family) ** 2 / 4 + LEAST_VARIANCE
    base = draw_base(floors, family.d, replicates(owner), rng, chained=chained, **options)
    slopes, factor = draw_lines(base, owner, rng, chained)
    log_peak = np.log(np.einsum("kaa->ka", factor) / np.sqrt(2 * np.pi)).sum(axis=1)
    return base, np.column_stack([log_peak, *(part.reshape(len(owner), -1) for part in (slopes, factor))])


def lines_rows(kernel, family, data, atoms, rng):
    p, x = family.p, family.design(data.x)
    slopes, factor = atoms[:, 1 : -p * p].reshape(len(x), p, -1), atoms[:, -p * p :].reshape(-1, p, p)
    shift = np.einsum("kaa,kab,kb->ka", factor, slopes, x) + rng.normal(size=(len(x), p))
    return np.hstack([np.linalg.solve(factor, shift[..., None])[..., 0], x])


def true_lines(prior, family, owner, rng):
    return lines({"grain": np.zeros(1)}, family, owner, rng, least=1.0, power=0.5)


def measured_rows(kernel, family, data, atoms, rng):
    rows, errors = lines_rows(kernel, family, data, atoms, rng), data.study.se / family.scaling.scale
    errors = np.resize(errors, len(rows))
    return np.column_stack([rng.normal(rows[:, 0], errors), rows[:, 1:], errors**2])


def split_rows(kernel, family, data, atoms, rng):
    return lines_rows(kernel, family.inner, data, atoms, rng)


def labels(prior, family, owner, rng):
    """A Ga(a) is a Ga(a + 1) times U^(1 / a), whose log does not underflow."""
    concentration = log_uniform(categorical.LEAST, categorical.MOST, (replicates(owner), family.p), rng)
    shapes = [own[owner, None] * shares for own, shares in zip(concentration.T, family.shares, strict=True)]
    logs = [log_softmax(np.log(rng.gamma(a + 1)) + np.log(rng.random(a.shape)) / a, axis=1) for a in shapes]
    return {"concentration": concentration}, np.column_stack([np.zeros(len(owner)), *logs])


def labels_rows(kernel, family, data, atoms, rng):
    """A value is a position in the atom, and 0 in the fifth of the cells that are missing."""
    scores = np.split(atoms + rng.gumbel(size=atoms.shape), family.starts[:-1], axis=1)[1:]
    positions = family.starts[:-1] + np.column_stack([own.argmax(axis=1) for own in scores])
    return positions * (rng.random(positions.shape) > 0.2).astype(float)


def parametric(of_normal, of_gamma):
    """Two parameters, which are functions of a normal and of a gamma variable."""

    def draw(prior, family, owner, rng):
        second = gamma(prior["a0"], prior["b0"], len(owner), rng)
        return {}, np.column_stack([of_normal(centres(prior, owner, rng)), of_gamma(second)])

    return draw


def poisson(prior, family, owner, rng):
    return {}, gamma(prior["a0"], prior["b0"], len(owner), rng)[:, None]


def logistic(prior, family, owner, rng):
    return {}, np.column_stack([rng.normal(0, 2, len(owner)), rng.gamma(3, 0.2, len(owner))])


def exponential(prior, family, owner, rng):
    return {}, rng.gamma(2.0, size=(len(owner), 1))


def exponential_rows(kernel, family, data, atoms, rng):
    return rng.exponential(1 / atoms)


def product(*parts):
    """Of joints, each over the next of the columns."""
    ends = np.cumsum([part.columns for part in parts]).tolist()
    keys = [tuple(range(end - part.columns + 1, end + 1)) for part, end in zip(parts, ends, strict=True)]

    def draw(prior, family, owner, rng):
        shared, atoms = {}, []
        for number, (part, (child, columns)) in enumerate(zip(parts, family.children, strict=True)):
            fields, own = part.draw(columns.own(prior), child, owner, rng)
            shared |= {f"first{'.next' * number}.state.{name}": value for name, value in fields.items()}
            atoms.append(own)
        return shared, np.hstack(atoms)

    def rows(kernel, family, data, atoms, rng):
        each = zip(parts, family.families, family.layout.parts(atoms).values(), strict=True)
        return join_values([part.rows(part.kernel, child, data, own, rng) for part, child, own in each])

    kernel = kernels.Product({key: part.kernel for key, part in zip(keys, parts, strict=True)})
    known = tuple(signs for part in parts for signs in part.known or "." * part.columns)
    return Joint(kernel, draw, ends[-1], rows, parts, known * any(part.known for part in parts))


def draw_unseen(
    k: KernelState, rows: Rows, z: IntVec, atoms: Mat, start: int, stop: int, work: Vec, rng: Rng
) -> None:
    for i in range(start, stop):
        if rows.low[i, 0] < rows.high[i, 0]:
            set_value(rows, i, 0, atoms[z[i], 1] + normal(rng) / atoms[z[i], 2])


def move_centre(k: DiagonalState, stats: Mat, clusters: int, rng: Rng) -> None:
    """A random walk on m0 ~ N(m1, s21), with the atoms integrated out."""
    old = k.m0[0]
    new, log_ratio = old + normal(rng), 0.0
    for turn in range(2):
        k.m0[0] = new if turn else old
        log_target = -0.5 * (k.m0[0] - k.m1[0]) ** 2 / k.s21[0]
        for j in range(clusters):
            log_target += k.log_evidence(k, stats[j], k.work)
        log_ratio = log_target - log_ratio
    k.m0[0] = new if accept(rng, log_ratio) else old


class PartlySeen(kernels.Normal):
    """The simplest kernel with latent values, every third row being missing, and a collapsed move."""

    own = {"update_rows": Native(draw_unseen, users=True), "update_marginal": Native(move_centre, users=True)}

    def routines(self, family):
        return super().routines(family) | self.own

    def build(self, family, prior):
        state = super().build(family, prior)
        state.link("log_evidence")
        return state

    def bounds(self, family, data, prior):
        values, missing = self.rows(family, data), np.arange(len(data.y))[:, None] % 3 == 0
        return np.where(missing, -np.inf, values), np.where(missing, np.inf, values)


M = [0.3, -0.4]
S, T = np.array([[1.5, -0.5], [-0.5, 0.8]]), np.array([[0.9, 0.4], [0.4, 1.3]])
NORMAL = {"m0": 0.3, "k0": 0.4, "a0": 2.5, "b0": 0.8}
NORMAL_HYPER = {"hyper": True, "s21": 1.5, "tau1": 3, "zeta1": 6, "a1": 3, "b1": 2}
LINEAR_HYPER = {"hyper": True, "m1": M, "k1": 0.7, "n1": 5, "S1": 3 * S, "a0": 2.5}
METROPOLIS = {
    "laplace": Joint(kernels.Laplace(m0=0.3, s20=2, a0=3, b0=1.2), parametric(np.positive, np.reciprocal)),
    "gamma": Joint(kernels.Gamma(m0=0.2, s20=0.8, a0=6, b0=1.5), parametric(np.exp, np.positive)),
    "beta": Joint(kernels.Beta(m0=-0.3, s20=0.4, a0=10, b0=0.6), parametric(expit, np.positive)),
}
KERNELS = {
    "normal": Joint(kernels.Normal(**NORMAL), diagonal),
    "normal-hyper": Joint(kernels.Normal(m1=0.3, a0=2.5, **NORMAL_HYPER), diagonal),
    "partly-seen": Joint(PartlySeen(m1=0.3, a0=2.5, **NORMAL_HYPER), diagonal),
    "diagonal-hyper": Joint(kernels.DiagonalNormal(m1=M, a0=[2, 3.5], **NORMAL_HYPER), diagonal, 2),
    "multivariate": Joint(kernels.MultivariateNormal(m0=M, k0=0.4, n0=5, Sigma0=S), multivariate, 2),
    "multivariate-hyper": Joint(
        kernels.MultivariateNormal(n0=5, hyper=True, m1=M, S1=S, tau1=3, zeta1=6, n1=4, Sigma1=T / 3),
        multivariate,
        2,
    ),
    "location-hyper": Joint(
        kernels.LocationNormal(a0=2.5, b0=0.8, hyper=True, m1=0.3, k1=0.7, a1=2, b1=3), univariate_location
    ),
    "multivariate-location-hyper": Joint(
        kernels.MultivariateLocationNormal(n0=5, Sigma0=T, hyper=True, m1=M, k1=0.7, lambda1=4, Lambda1=S),
        location,
        2,
    ),
    "known-covariance": Joint(kernels.KnownCovarianceNormal(Sigma=T / 2, m0=M, S20=S), location, 2),
    "independent": Joint(kernels.IndependentNormal(m0=0.3, s20=2, a0=2.5, b0=0.8), independent),
    "regression-hyper": Joint(kernels.Regression(tau1=3, zeta1=2, **LINEAR_HYPER), regression),
    "location-regression-hyper": Joint(
        kernels.LocationRegression(b0=0.8, **LINEAR_HYPER), location_regression
    ),
    "conjugate-regression": Joint(
        kernels.ConjugateRegression(m0=M, V0=S, a0=3, b0=1.2), conjugate_regression
    ),
    "factor": Joint(kernels.FactorAnalyzer(m0=[0.2, 0, -1], s20=2, a0=3, b0=1.5, alpha=0.6), factor, 3),
    "adaptive": Joint(kernels.AdaptiveNormal(resolution=0), adaptive, 1, adaptive_rows),
    "adaptive-rounded": Joint(kernels.AdaptiveNormal(resolution=[0.8, 0.3]), adaptive, 2, adaptive_rows),
    "probit": Joint(kernels.AdaptiveProbit(labels=["y2"], resolution=0), probits, 2, probits_rows),
    "directions": Joint(kernels.AdaptiveFactor(directions=2, resolution=0), directions, 5, directions_rows),
    "student": Joint(kernels.StudentT(resolution=0), adaptive, 1, adaptive_rows),
    "student-rounded": Joint(kernels.StudentT(df=3, resolution=[0.8, 0.3]), adaptive, 2, adaptive_rows),
    **METROPOLIS,
    **{f"{name}-mala": replace(j, kernel=replace(j.kernel, update="mala")) for name, j in METROPOLIS.items()},
    "poisson": Joint(kernels.Poisson(a0=1.5, b0=0.3), poisson),
    "custom-metropolis": Joint(own_parts.logistic(), logistic),
    "custom-conjugate": Joint(own_parts.exponential(), exponential, rows=exponential_rows),
    "custom-gibbs": Joint(own_parts.exponential(log_marginal=None), exponential, rows=exponential_rows),
    "categorical": Joint(kernels.Categorical(), labels, 2, labels_rows),
    "lines": Joint(kernels.AdaptiveRegression(resolution=0.2), lines, 1, lines_rows, covariates=(".", ".")),
    "unshrunk-lines": Joint(
        kernels.AdaptiveRegression(resolution=0.2, shrink=False), partial(lines, least=1.0), 2, lines_rows
    ),
    "levels": Joint(
        kernels.AdaptiveMultinomial(shrink=False), partial(lines, least=1.0, chained=False), 1, split_rows
    ),
    "known-errors": Joint(kernels.KnownErrors(), true_lines, 1, measured_rows),
}
KERNELS |= {
    "linked-rounded": replace(
        KERNELS["multivariate"],
        kernel=kernels.Linked(KERNELS["multivariate"].kernel, resolution=[0.8, 0.3]),
        rows=adaptive_rows,
    ),
    "product-conjugate": product(KERNELS["multivariate-hyper"], KERNELS["partly-seen"]),
    "product-rounded": product(KERNELS["normal"], KERNELS["adaptive-rounded"]),
    "alike": alike(KERNELS["adaptive-rounded"]),
    "product-alike": product(KERNELS["adaptive"], alike(KERNELS["adaptive-rounded"])),
    "product-mixed": product(KERNELS["poisson"], KERNELS["normal-hyper"], KERNELS["laplace"]),
}
GAPS, CENSORED = ("?..", ".?..", "?.?.."), (">[.?", ">?>.[")
PARTLY_KNOWN = {
    "several-lines-censored": Joint(
        kernels.AdaptiveRegression(resolution=0.2), lines, 2, lines_rows, known=CENSORED
    ),
    "multivariate-censored": replace(KERNELS["multivariate"], known=CENSORED),
    "diagonal-censored": replace(KERNELS["diagonal-hyper"], known=CENSORED),
    "regression-censored": replace(KERNELS["regression-hyper"], known=CENSORED[:1]),
    "factor-gaps": replace(KERNELS["factor"], known=GAPS),
    "adaptive-gaps": Joint(
        kernels.AdaptiveNormal(resolution=[0.3, 0, 0]), adaptive, 3, adaptive_rows, known=GAPS
    ),
    "directions-gaps": replace(KERNELS["directions"], known=(*GAPS, *CENSORED)),
    "student-gaps": replace(KERNELS["student-rounded"], known=GAPS[:2]),
    "table": product(KERNELS["categorical"], replace(KERNELS["adaptive-rounded"], known=CENSORED)),
}
#: Only `KernelWeights` takes missing covariates.
INCOMPLETE = {
    "lines-incomplete": replace(KERNELS["lines"], known=("..>",), covariates=GAPS[:2]),
    "normal-incomplete": replace(KERNELS["normal"], covariates=GAPS[:2]),
}
#: Their states are drawn by `subjects.draw_subjects`.
OF_SUBJECTS = {
    "curves": Joint(
        kernels.MixedModel(slopes=["a"], knots=[-1.5, -0.5, 0, 0.5, 1.5], resolution=0.4),
        None,
        covariates=(".", "."),
    ),
    "random-levels": Joint(kernels.MixedModel(resolution=0), None, known=("..>[",)),
}
JOINTS = KERNELS | PARTLY_KNOWN | INCOMPLETE | OF_SUBJECTS
#: Its components overlap, so that moves of the kernels are often accepted.
JOINTS["normal-by-two"] = replace(KERNELS["normal"], covariates=(".", "."))
#: All but a point mass, so that the likelihood is flat.
FLAT = Joint(kernels.Normal(m0=0, k0=1e8, a0=1e8, b0=1e8), diagonal)
