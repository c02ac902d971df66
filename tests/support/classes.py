"""Tables of latent classes."""

import numpy as np
import pandas as pd


def latent_classes(rng, n, items, levels, shares, concentration=1.0):
    """Codes that are independent within each class, and the rows' classes."""
    classes = rng.choice(len(shares), n, p=shares)
    chances = rng.dirichlet(np.full(levels, concentration), (len(shares), items)).cumsum(axis=2)
    return pd.DataFrame((rng.random((n, items, 1)) > chances[classes]).sum(axis=2)), classes
