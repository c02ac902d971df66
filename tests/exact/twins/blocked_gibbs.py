import numpy as np

from tests.exact.twins.model import choose, kernel, relabel, sums


def sweep(rng, y, z, base, k, concentration):
    """The blocked Gibbs sampler of Ishwaran and James (2001), "Gibbs sampling methods for stick-breaking
    priors", for k components with symmetric Dirichlet weights. Its steps have their letters.
    """
    # (c) Draw the weights p given the labels.
    p = rng.dirichlet(concentration + np.bincount(z, minlength=k))

    # (a) Draw each atom given its rows; one that has none comes from the base measure.
    atoms = base.given(*sums(y, z, k)).draw(rng)

    # (b) Draw the labels, which are independent given the weights and the atoms.
    return relabel(choose(rng, p * kernel(y[:, None], atoms)))
