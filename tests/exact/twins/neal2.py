import numpy as np

from tests.exact.twins.model import choose, kernel, relabel, sums


def sweep(rng, y, z, base, strength, discount):
    """Algorithm 2 of Neal (2000), "Markov chain sampling methods for Dirichlet process mixture models".

    His n_c and α become n_c - discount and strength + k discount under a Pitman-Yor process.
    """
    z, size = z.copy(), np.bincount(z)
    prior_predictive = base.predictive(y)

    # His second step: draw each φ_c given the rows of cluster c.
    atoms = base.given(*sums(y, z)).draw(rng)

    # His first step: for each row, draw c_i given the other labels and the φ_c.
    for i in range(len(y)):
        size[z[i]] -= 1
        k = np.count_nonzero(size)
        join = (size - discount) * (size > 0) * kernel(y[i], atoms)
        new = (strength + k * discount) * prior_predictive[i]
        z[i] = choose(rng, np.concatenate([join, [new]]))
        if z[i] == len(size):  # a new cluster takes its φ from H_i, the posterior given y_i alone
            atoms = np.vstack([atoms, base.given(1, y[i], y[i] ** 2).draw(rng)])
            size = np.append(size, 0)
        size[z[i]] += 1
    return relabel(z)
