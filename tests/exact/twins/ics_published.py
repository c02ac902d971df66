import numpy as np

from tests.exact.twins.model import choose, kernel, relabel, sums


def sweep(rng, y, z, base, strength, discount, m):
    """Canale, Corradin and Nipoti (2022), "Importance conditional sampling for Pitman-Yor mixtures".

    Its stationary distribution is the posterior only as m grows without bound.
    """
    size = np.bincount(z)
    k = len(size)

    # 1. Draw the clusters' atoms t_j, which is the paper's acceleration step.
    t = base.given(*sums(y, z)).draw(rng)

    # 2. Draw the weight p_0 of the unoccupied part of the measure, and the weights p_j of the clusters.
    weights = rng.dirichlet([strength + k * discount, *(size - discount)])
    p0, p = weights[0], weights[1:]

    # 3. Draw m values from that part, a Pitman-Yor process of strength + k discount, by its urn.
    #    The distinct values are s_j, and their frequencies m_j.
    frequency = np.zeros(0)
    for _ in range(m):
        j = choose(rng, np.append(frequency - discount, strength + (k + len(frequency)) * discount))
        if j == len(frequency):
            frequency = np.append(frequency, 0)
        frequency[j] += 1
    s = base.draw(rng, len(frequency))

    # 4. Each row, independently, takes one of the t_j or of the s_j.
    join = p * kernel(y[:, None], t)
    new = p0 * frequency / m * kernel(y[:, None], s)
    return relabel(choose(rng, np.hstack([join, new])))
