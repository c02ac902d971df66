"""Exact draws from the prior of `MixedModel`, as docs/designs.md has it, and of its subjects' visits."""

import numpy as np
from scipy import stats

from pybnpmix.families.mixed import EFFECT_SD
from pybnpmix.kernels.adaptive.normals import LEAST_VARIANCE
from pybnpmix.kernels.mixed import state as constants
from tests.exact.invariance.regression import above_floors, log_uniform


def draw_shared(prior, family, count, rng):
    """By the chain's names; and N, the (count, q, q) root of N D N', and the prior deviations of m."""
    q, r, lines = family.q, len(prior["spread"]), len(family.random)
    decay = np.append(np.ones(lines), (2 / np.arange(2, 2 + q - lines)) ** 2)
    tau = prior["spread"] * log_uniform(*constants.SEPARATION, (count, r), rng)
    omega = log_uniform(*constants.BENDING, (count, 1), rng) ** (q > lines)  # unused without a curve
    deviations = np.where(np.arange(q) < lines, EFFECT_SD, omega * decay)
    follows = rng.normal(size=(count, q, r)) * (decay * (np.arange(q) >= r))[:, None]
    precision = np.zeros((count, q, q))
    for block, size in ((slice(r), r), (slice(r, q), q - r)):
        if size:
            precision[:, block, block] = stats.wishart.rvs(size + 1, np.eye(size), count, rng).reshape(
                -1, size, size
            )
    factor = np.linalg.cholesky(precision[:, ::-1, ::-1])[:, ::-1, ::-1].swapaxes(1, 2)
    step = prior["grain"] if "grain" in prior else prior["resolution"] / family.scaling.scale
    shared = {
        "mean": rng.normal(0, deviations),
        "scales": np.hstack([tau, omega]),
        "follows": follows,
        "kept": rng.choice([float(lines), q], (count, 1)),
        "beta": rng.normal(0, EFFECT_SD, (count, family.d - q)),
        "alpha": rng.normal(0, decay, (count, q)),
        "factor": factor,
        "variance": above_floors(step**2 / 4 + LEAST_VARIANCE, count, rng),
    }
    n = np.eye(q) + np.pad(follows, ((0, 0), (0, 0), (0, q - r)))
    return shared, n, n @ (shared["alpha"][..., None] * np.linalg.inv(factor)), deviations


def evidence(x, y, shared, root):
    """One subject's h, and the lower triangle of its P, from its covariance matrix itself."""
    q = root.shape[1]
    z = x[:, :q]
    covariance = z @ root @ (z @ root).swapaxes(1, 2) + shared["variance"][..., None] * np.eye(len(x))
    weighted = np.linalg.solve(covariance, np.broadcast_to(z, (len(y), *z.shape))).swapaxes(1, 2)
    h = (weighted @ (y - shared["beta"] @ x[:, q:].T)[..., None])[..., 0]
    return np.hstack([h, (weighted @ z)[:, *np.tril_indices(q)]])


def draw_subjects(assembly, z, rng):
    """Everything but the labels z and the weights. A visit that is latent is known only by its sign."""
    (count, subjects), family, kernel = z.shape, assembly.family, assembly.chain.kernel
    shared, n, root, _ = draw_shared(assembly.model.prior, family, count, rng)
    r, q, x, owner = kernel.leading, family.q, kernel.x, np.arange(subjects).repeat(np.diff(kernel.start))
    delta = np.take_along_axis(
        rng.normal(0, shared["scales"][:, None, :r], (count, subjects, r)), z[..., None], 1
    )
    theta = shared["mean"][:, None] + delta @ n[..., :r].swapaxes(1, 2)
    theta *= np.arange(q) < shared["kept"][..., None]
    shared["own"] = theta + rng.normal(size=theta.shape) @ root.swapaxes(1, 2)
    mean = np.einsum("kva,va->kv", shared["own"][:, owner], x[:, :q]) + shared["beta"] @ x[:, q:].T
    y, latent = rng.normal(mean, sd := np.sqrt(shared["variance"])), kernel.low < kernel.high
    common = np.hstack([shared["beta"], root.reshape(count, -1), sd])
    state = {f"kernel.{name}": value for name, value in shared.items() if value.size}
    return state | {
        "kernel.y": y,
        "kernel.low": np.where(latent, np.where(y > 0, 0, -np.inf), y),
        "kernel.high": np.where(latent, np.where(y > 0, np.inf, 0), y),
        "atoms": np.dstack([theta, common[:, None].repeat(subjects, axis=1)]),
        "rows": np.stack(
            [evidence(x[owner == i], y[:, owner == i], shared, root) for i in range(subjects)], 1
        ),
    }
