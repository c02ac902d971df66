from math import exp, lgamma, log, pi

import numpy as np

from tests.exact.twins.model import relabel


def log_marginal(base, n, total, squares):
    """The log density of a cluster's rows, with its atom integrated out."""
    _, k, a, b = base.given(n, total, squares)
    normal = log(base.k / k) / 2 - n * log(2 * pi) / 2
    return normal + lgamma(a) - lgamma(base.a) + base.a * log(base.b) - a * log(b)


def sweep(rng, y, z, base, discount, opening):
    """One move of Dahl (2003), "An improved merge-split sampler for conjugate Dirichlet process mixture
    models". A row joins a cluster with mass n_j - discount, and opens one beside k others with mass
    ``opening(k)``: his Dirichlet process has no discount and a constant opening.
    """
    # 1. Draw two rows. If they share a cluster the move is a split, and otherwise a merge.
    i, j = rng.choice(len(y), 2, replace=False)
    splitting = z[i] == z[j]
    members = np.flatnonzero((z == z[i]) | (z == z[j]))

    # 2. Start a side with each, and allocate their clusters' other rows in random order, each given those
    #    before it. For a merge the rows go where they are, which gives the probability of the reverse move.
    sides = [(1, y.item(row), y.item(row) ** 2) for row in (i, j)]
    marginals = [log_marginal(base, *side) for side in sides]
    with_j, log_proposal = [j], 0.0
    for row in rng.permutation(members[(members != i) & (members != j)]).tolist():
        value = y.item(row)
        grown = [(n + 1, total + value, squares + value**2) for n, total, squares in sides]
        after = [log_marginal(base, *side) for side in grown]
        terms = [(sides[s][0] - discount) * exp(after[s] - marginals[s]) for s in (0, 1)]
        s = int(rng.random() * sum(terms) > terms[0] if splitting else z[row] == z[j])
        log_proposal += log(terms[s] / sum(terms))
        sides[s], marginals[s] = grown[s], after[s]
        with_j += [row] * s

    # 3. Accept or reject by the Metropolis-Hastings ratio; that of a merge is the inverse of the split's.
    k_merged = z.max() + splitting
    log_prior_ratio = log(opening(k_merged)) - lgamma(1 - discount) - lgamma(len(members) - discount)
    log_prior_ratio += sum(lgamma(n - discount) for n, _, _ in sides)
    log_likelihood_ratio = sum(marginals) - log_marginal(base, *np.add(*sides))
    log_ratio = log_prior_ratio + log_likelihood_ratio - log_proposal
    if log(rng.random()) > (log_ratio if splitting else -log_ratio):
        return z
    z = z.copy()
    z[with_j] = z.max() + 1 if splitting else z[i]
    return relabel(z)
