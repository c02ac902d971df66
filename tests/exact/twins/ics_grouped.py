import numpy as np

from tests.exact.twins.model import choose, kernel, relabel, sums


def sweep(rng, y, group, z, own, w, base, strength, wei, m):
    """The exact ICS for the model of Lijoi, Nipoti and Prünster (2014), "Bayesian inference with dependent
    normalized completely random measures". Steps 1 to 3 are those of ics_exact.py.

    Group g = 1, 2, … draws from w_g q_g + (1 - w_g) q_0, where w_g = G_g / (G_g + G_0) and G is the mass of
    the gamma process that q normalises. ``own`` (n,) says which rows are in their group's q_g.
    Returns z, own and w. The fast sampler's two further moves leave the posterior as it is.
    """
    z, size = z.copy(), np.bincount(z)
    measure = np.zeros(len(size), int)
    measure[z] = group * own
    strengths = strength * np.append(1 - wei, np.full(len(w), wei))

    # Draw G_0 given w. Then u_g ~ Ga(n_g, G_g + G_0) makes all the masses independent gammas.
    common = rng.gamma(strengths.sum()) / (1 + np.sum(w / (1 - w)))
    u = rng.gamma(np.bincount(group)[1:]) / (common / (1 - w))
    mass = rng.gamma(strengths + np.bincount(measure[z], minlength=len(strengths)))
    mass /= 1 + np.append(u.sum(), u)
    w = mass[1:] / (mass[1:] + mass[0])
    share = np.column_stack([1 - w, np.diag(w)])  # (groups, measures)

    # Within each measure, the weights p of its clusters and p_0 of the rest are Dirichlet.
    p, p0 = rng.gamma(size), rng.gamma(strengths)
    totals = p0 + np.bincount(measure, p, len(strengths))
    p, p0 = p / totals[measure], p0 / totals
    atoms = base.given(*sums(y, z)).draw(rng)
    auxiliary = base.draw(rng, m)

    for i in range(len(y)):
        # 1. A row that is alone returns its cluster's weight to p_0, and its atom replaces an auxiliary one.
        size[z[i]] -= 1
        if size[z[i]] == 0:
            p0[measure[z[i]]] += p[z[i]]
            p[z[i]] = 0
            auxiliary[rng.integers(m)] = atoms[z[i]]

        # 2. It joins a cluster or takes an auxiliary atom.
        shares = share[group[i] - 1]
        join = shares[measure] * p * kernel(y[i], atoms)
        new = shares @ p0 / m * kernel(y[i], auxiliary)
        z[i] = choose(rng, np.concatenate([join, new]))

        # 3. A chosen auxiliary atom becomes a cluster of the common measure or of the group's own.
        if z[i] >= len(size):
            chosen = z[i] - len(size)
            z[i] = len(size)
            home = choose(rng, shares * p0)
            v = rng.beta(1, strengths[home])
            p = np.append(p, p0[home] * v)
            p0[home] *= 1 - v
            measure = np.append(measure, home)
            atoms = np.vstack([atoms, auxiliary[chosen]])
            size = np.append(size, 0)
            auxiliary[chosen] = base.draw(rng)
        size[z[i]] += 1
    return relabel(z), measure[z] > 0, w
