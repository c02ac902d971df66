import numpy as np

from tests.exact.twins.model import choose, kernel, relabel, sums


def sweep(rng, y, z, base, strength, discount, m):
    """The exact importance conditional sampler, with its steps numbered as in docs/samplers.md.

    It keeps the weights of Canale, Corradin and Nipoti (2022), "Importance conditional sampling for
    Pitman-Yor mixtures", and opens clusters as do Lomelí, Favaro and Teh (2015), "A hybrid sampler for
    Poisson-Kingman mixture models".
    """
    z, size = z.copy(), np.bincount(z)
    atoms = base.given(*sums(y, z)).draw(rng)
    auxiliary = base.draw(rng, m)
    weights = rng.dirichlet([strength + len(size) * discount, *(size - discount)])
    p0, p = weights[0], weights[1:]

    for i in range(len(y)):
        # 1. A row that is alone returns its cluster's weight to p_0, and its atom replaces an auxiliary one.
        size[z[i]] -= 1
        if size[z[i]] == 0:
            p0 += p[z[i]]
            p[z[i]] = 0
            auxiliary[rng.integers(m)] = atoms[z[i]]

        # 2. It joins a cluster or takes an auxiliary atom.
        join = p * kernel(y[i], atoms)
        new = p0 / m * kernel(y[i], auxiliary)
        z[i] = choose(rng, np.concatenate([join, new]))

        # 3. A chosen auxiliary atom becomes a cluster, with a weight broken from p_0, and is drawn afresh.
        if z[i] >= len(size):
            chosen = z[i] - len(size)
            z[i] = len(size)
            k = np.count_nonzero(size) + 1
            v = rng.beta(1 - discount, strength + k * discount)
            p = np.append(p, p0 * v)
            p0 *= 1 - v
            atoms = np.vstack([atoms, auxiliary[chosen]])
            size = np.append(size, 0)
            auxiliary[chosen] = base.draw(rng)
        size[z[i]] += 1
    return relabel(z)
