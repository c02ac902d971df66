import numpy as np

from tests.exact.twins.model import choose, kernel, relabel, sums


def sweep(rng, y, z, base, strength, discount, m):
    """Algorithm 8 of Neal (2000), "Markov chain sampling methods for Dirichlet process mixture models".

    He draws the m auxiliary atoms afresh for every row. Here they pass from row to row, as in the Reuse
    algorithm of Favaro and Teh (2013), "MCMC for normalized random measure mixture models".
    """
    z, size = z.copy(), np.bincount(z)

    # His second step: draw each φ_c given the rows of cluster c.
    atoms = base.given(*sums(y, z)).draw(rng)
    auxiliary = base.draw(rng, m)

    # His first step: for each row, draw c_i among the other rows' clusters and the auxiliary atoms.
    for i in range(len(y)):
        size[z[i]] -= 1
        if size[z[i]] == 0:  # the atom of a row that was alone replaces an auxiliary one
            auxiliary[rng.integers(m)] = atoms[z[i]]
        k = np.count_nonzero(size)
        join = (size - discount) * (size > 0) * kernel(y[i], atoms)
        new = (strength + k * discount) / m * kernel(y[i], auxiliary)
        z[i] = choose(rng, np.concatenate([join, new]))
        if z[i] >= len(size):  # the chosen auxiliary atom becomes a cluster, and is drawn afresh
            chosen = z[i] - len(size)
            z[i] = len(size)
            atoms = np.vstack([atoms, auxiliary[chosen]])
            size = np.append(size, 0)
            auxiliary[chosen] = base.draw(rng)
        size[z[i]] += 1
    return relabel(z)
