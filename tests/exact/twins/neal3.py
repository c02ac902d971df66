import numpy as np

from tests.exact.twins.model import choose, relabel, sums


def sweep(rng, y, z, base, strength, discount):
    """Algorithm 3 of Neal (2000), "Markov chain sampling methods for Dirichlet process mixture models".

    His n_c and α become n_c - discount and strength + k discount under a Pitman-Yor process.
    """
    z, powers = z.copy(), y[:, None] ** np.arange(3)
    # The last cluster is always empty, so its posterior is the base measure.
    stats = sums(y, z, z.max() + 2)

    # His only step: for each row, draw c_i given the other labels, with every φ_c integrated out.
    for i in range(len(y)):
        stats[:, z[i]] -= powers[i]
        size = stats[0]
        mass = (size - discount) * (size > 0)
        mass[-1] = strength + np.count_nonzero(size) * discount
        z[i] = choose(rng, mass * base.given(*stats).predictive(y[i]))
        stats[:, z[i]] += powers[i]
        if z[i] == len(size) - 1:
            stats = np.column_stack([stats, np.zeros(3)])
    return relabel(z)
