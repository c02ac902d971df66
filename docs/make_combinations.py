"""Write docs/combinations.md from the samplers' own rules: python docs/make_combinations.py"""

from pathlib import Path
from typing import Any

from pybnpmix import kernels, samplers, weights
from pybnpmix.variational.components import kernel_objection
from pybnpmix.variational.weights import weights_objection

#: The matching names in BayesMix and in pyrichlet.
PEERS = {
    "Normal": ("NNIGHierarchy", ""),
    "IndependentNormal": ("NNxIGHierarchy", ""),
    "MultivariateNormal": ("NNWHierarchy", "all its mixtures"),
    "ConjugateRegression": ("LinRegUniHierarchy", ""),
    "FactorAnalyzer": ("FAHierarchy", ""),
    "Laplace": ("LapNIGHierarchy", ""),
    "DirichletProcess": ("DirichletMixing", "DirichletProcessMixture"),
    "PitmanYor": ("PitYorMixing", "PitmanYorMixture"),
    "MixtureOfFinite": ("MixtureFiniteMixing", ""),
    "Dirichlet": ("", "DirichletDistributionMixture"),
    "Frequency": ("", "FrequencyWeightedMixture"),
    "Equal": ("", "EqualWeightedMixture"),
    "TruncatedStickBreaking": ("TruncatedSBMixing", ""),
    "Geometric": ("", "GeometricProcessMixture"),
    "BetaInBeta": ("", "BetaInBetaMixture"),
    "BetaInDirichlet": ("", "BetaInDirichletMixture"),
    "BetaBinomial": ("", "BetaBinomialMixture"),
    "LogitStickBreaking": ("LogitSBMixing", ""),
}
ARGUMENTS: dict[Any, dict[str, Any]] = {
    kernels.KnownCovarianceNormal: {"Sigma": 1},
    kernels.Product: {"parts": {1: kernels.Normal(), 2: kernels.Poisson()}},
    kernels.AdaptiveProbit: {"labels": ["sex"]},
    kernels.Alike: {"kernel": kernels.Normal()},
    kernels.Linked: {"kernel": kernels.Normal()},
    kernels.Custom: {"log_density": lambda y, a: -a, "log_prior": lambda a: 0, "draw_prior": lambda rng: 0},
    weights.Custom: {"draw": lambda rng, j, previous: 0.5, "log_density": lambda v, j, previous: 0},
    **dict.fromkeys((weights.Dirichlet, weights.Frequency, weights.Equal), {"k": 3}),
}
PAGE = """\
# What combines with what

This page says which [samplers](samplers.md) can fit which [kernels and weights](models.md), and what the packages BayesMix
and pyrichlet call them.

A sampler fits a model if it is marked in both the kernel's row and the weights' row. Any other combination is refused
with a list of those that work. Left to itself, `fit_mixture` takes the first of Neal2, Neal8, ICS, BlockedGibbs and
Slice that does. `docs/make_combinations.py` writes this page from the code.

## Kernels

{kernels}

A `Product` has the samplers that all of its parts have; its row is for conjugate parts. A `Custom` kernel with a
conjugate update has every sampler, and `Linked` has those of the kernel that it wraps. `Alike` has every sampler.
Variational inference needs `hyper=False`.

## Weights

{weights}

`Dirichlet` with unequal concentrations, and `Custom` with a `k`, have Slice and BlockedGibbs. Variational inference needs
a fixed strength and discount.

## Other names

| Elsewhere | Here |
|---|---|
| BayesMix's Neal2, Neal3, Neal8, BlockedGibbs and SplitAndMerge algorithms | `samplers.Neal2`, `Neal3`, `Neal8`, `BlockedGibbs`, `SplitMerge` |
| BayesMix's random-walk and MALA updaters | A kernel's `update="random_walk"` or `"mala"` |
| pyrichlet's `fit_gibbs`, `fit_variational` | `fit_mixture`, `fit_variational` |
| `gibbs_eap_density`, `var_eap_density` | `fit.pdf` |
| `gibbs_map_density`, `gibbs_map_cluster` | `fit.best_draw().pdf`, `.predict` and `.predict_proba` |
| `gibbs_eap_affinity_matrix`, `gibbs_eap_spectral_consensus_cluster` | `fit.partition().psm`, `fit.spectral_labels(k)` |
"""


def table(module: Any) -> str:
    methods = [getattr(samplers, name)() for name in samplers.__all__]
    rows = [["", *samplers.__all__, "Variational", "BayesMix", "pyrichlet"], ["---"] * (len(methods) + 4)]
    for name in module.__all__:
        part = getattr(module, name)(**ARGUMENTS.get(getattr(module, name), {}))
        # Each is tried with a partner that every sampler accepts.
        model = (part, weights.Dirichlet(3)) if module is kernels else (kernels.Normal(), part)
        objections = [method.objection(*model) for method in methods]
        objections.append(kernel_objection(model[0]) or weights_objection(model[1]))
        rows.append(
            [f"`{name}`", *("" if objection else "✓" for objection in objections), *PEERS.get(name, ("", ""))]
        )
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def page() -> str:
    return PAGE.format(kernels=table(kernels), weights=table(weights))


if __name__ == "__main__":
    Path(__file__).with_name("combinations.md").write_text(page(), encoding="utf-8")
