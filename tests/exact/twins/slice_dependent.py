import numpy as np

from tests.exact.twins.model import choose, kernel, relabel, sums
from tests.exact.twins.stick_order import positions


def sweep(rng, y, z, base, strength, discount):
    """The dependent slice-efficient sampler of Kalli, Griffin and Walker (2011), "Slice sampling mixture
    models", which improves on Walker (2007). Its steps have their numbers, and run in the order 2, 3, 1, 4,
    because the slices decide how many atoms are needed.
    """
    d = positions(rng, z, strength, discount)
    size = np.bincount(d)

    # 2. Draw the sticks v_j with the slices integrated out.
    j = np.arange(1, len(size) + 1)
    later = len(y) - size.cumsum()
    v = rng.beta(1 - discount + size, strength + j * discount + later)
    w = v * np.append(1, np.cumprod(1 - v)[:-1])

    # 3. Draw each slice u_i below its row's weight, and break sticks until no slice is under what is left.
    u = rng.uniform(0, w[d])
    rest, least, w = np.prod(1 - v), u.min(), list(w)
    while rest > least:
        stick = rng.beta(1 - discount, strength + (len(w) + 1) * discount)
        w.append(rest * stick)
        rest *= 1 - stick

    # 1. Draw each atom given its rows; one that has none comes from the base measure.
    atoms = base.given(*sums(y, d, len(w))).draw(rng)

    # 4. Draw each d_i among the sticks whose weight is above its slice.
    above = np.array(w) > u[:, None]
    return relabel(choose(rng, above * kernel(y[:, None], atoms)))
