"""What a check found, and the remedies that several checks share."""

from typing import NamedTuple

from pybnpmix.inputs import remedies
from pybnpmix.posterior.posterior import Posterior

#: The share of the rows in an interval or a table may be off by this much, however many rows there are.
NEGLIGIBLE_SHARE = 0.06
#: The chance of a false alarm over all of a check's comparisons, were the fit made from other rows. It is
#: made from these, and so lies nearer to them.
FALSE_ALARM = 0.02


class Finding(NamedTuple):
    ok: bool
    message: str


def learns_prior(posterior: Posterior) -> bool:
    return posterior.model is not None and posterior.model.kernel.learns_scale


def fewer_columns(posterior: Posterior, name: str | None) -> str:
    """Says how a user of `fit` gets detail that the components cannot afford in all of a table's columns."""
    if name is not None and posterior.wide:
        return (
            "A wide table's column has the same normal noise in every cluster. The clusters rest on the "
            f"directions, and may well be right. For its own distribution, fit {name!r} with few others."
        )
    if name is None or (posterior.model is not None and posterior.model.kernel.whole_table):
        return "Fit the rows of the cluster that it concerns on their own, or fewer columns."
    declare = f"declare it with {remedies.argument('types')} if it has bounds, or is a count or a label."
    if posterior.univariate:
        return f"For {name!r}, {declare} If it was rounded, give {remedies.argument('resolution')}."
    return f"A component has to suit every column, so fit {name!r} alone or with few others; and {declare}"


def other_prior(posterior: Posterior, name: str | None = None) -> str:
    """Says how to let the data decide the size of the components, where a column's are wrong."""
    family = posterior.family
    if posterior.run.automatic:
        return fewer_columns(posterior, name)
    if learns_prior(posterior):
        return (
            f"Declare bounded, count and categorical columns with {remedies.argument('types')}, transform "
            "skewed ones, or fit very unlike parts of the table separately."
        )
    if family is not None and family.regression:
        learnt = remedies.argument("hyper", True)
        return f"Set b0 near the variance of the rows about one cluster's line, or learn it with {learnt}."
    if posterior.grouped or posterior.regression:
        return "Use fit_mixture with kernel=bnp.kernels.AdaptiveNormal(), which learns the clusters' size."
    if family is None or family.elliptical:
        return f"Use {remedies.phrase('learnt_prior')}, which learns the clusters' size from the data."
    return f"This kernel, or its prior, does not suit the data. Try {remedies.phrase('learnt_prior')}."


def longer() -> str:
    """Says how to get more sweeps."""
    return f"Run longer, with {remedies.phrase('longer')}."
