import numpy as np

from tests.exact.twins.model import choose, kernel, relabel, sums
from tests.exact.twins.stick_order import positions


def sweep(rng, y, z, base, strength, discount):
    """The independent slice-efficient sampler of Kalli, Griffin and Walker (2011), "Slice sampling mixture
    models", with the levels ξ_j = E[w_j]. Its steps have their numbers, and step 3 runs first, because the
    slices decide how many sticks and atoms are needed.
    """
    d = positions(rng, z, strength, discount)

    def next_level(xi):
        return xi[-1] * (strength + len(xi) * discount) / (strength + len(xi) * discount + 1)

    # 3. Draw each slice u_i below its row's level, and list the levels until one is under every slice.
    xi = [(1 - discount) / (1 + strength)]
    while len(xi) <= d.max():
        xi.append(next_level(xi))
    u = rng.uniform(0, np.array(xi)[d])
    least = u.min()
    while xi[-1] > least:
        xi.append(next_level(xi))
    xi = np.array(xi)

    # 1. Draw each atom given its rows; one that has none comes from the base measure.
    atoms = base.given(*sums(y, d, len(xi))).draw(rng)

    # 2. Draw the sticks v_j, which do not depend on the slices.
    size = np.bincount(d, minlength=len(xi))
    j = np.arange(1, len(xi) + 1)
    later = len(y) - size.cumsum()
    v = rng.beta(1 - discount + size, strength + j * discount + later)
    w = v * np.append(1, np.cumprod(1 - v)[:-1])

    # 4. Draw each d_i among the sticks whose level is above its slice.
    above = xi > u[:, None]
    return relabel(choose(rng, above * (w / xi) * kernel(y[:, None], atoms)))
