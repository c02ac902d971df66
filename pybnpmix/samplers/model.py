"""A kernel, weights and a sampler that suit each other and the data."""

from dataclasses import dataclass, replace
from typing import Any

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import rows
from pybnpmix.inputs.settings import Settings
from pybnpmix.kernels.adaptive.known_errors import KnownErrors
from pybnpmix.kernels.alike import Alike
from pybnpmix.kernels.contract import Kernel
from pybnpmix.kernels.diagonal import Normal
from pybnpmix.kernels.mixed.kernel import MixedModel
from pybnpmix.kernels.mixed.terms import random_terms
from pybnpmix.kernels.multivariate import MultivariateNormal
from pybnpmix.kernels.product import Product
from pybnpmix.kernels.regression import Regression
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.moments import check_magnitude
from pybnpmix.samplers.methods import Sampler, suitable_samplers
from pybnpmix.weights.contract import Weights
from pybnpmix.weights.ddp.griffiths_milne import GriffithsMilne
from pybnpmix.weights.kernel.kernel_weights import KernelWeights
from pybnpmix.weights.pitman_yor import DirichletProcess


@dataclass(frozen=True, eq=False)
class Model:
    kernel: Kernel
    weights: Weights
    #: A `Sampler`, or the settings of a variational fit.
    method: Settings
    #: The kernel's parameters with their defaults filled in, in the data's units.
    prior: dict[str, Any]


def _instance(name: str, given: Any, kind: type, example: str) -> None:
    if not isinstance(given, kind):
        hint = " Add the parentheses." if isinstance(given, type) and issubclass(given, kind) else ""
        raise TypeError(f"{name} must be an object such as bnp.{example}, not {given!r}.{hint}")


def _require_study(data: Dataset, kernel: Kernel, weights: Weights) -> None:
    """Raises unless the model allows for the data's subjects, standard errors or survey weights."""
    if (given := data.study.given) is None:
        return
    argument, wanted = remedies.argument(given), {"subject": "MixedModel", "se": "KnownErrors"}.get(given)
    if wanted is None:
        parts = kernel.parts.values() if isinstance(kernel, Product) else [kernel]
        if not kernel.conjugate or kernel.whole_table or any(isinstance(part, Alike) for part in parts):
            raise ValueError(
                f"{argument} needs a conjugate kernel that gives each component its own parameters, which "
                f"kernels.{type(kernel).__name__} does not. Fit fewer columns with {remedies.phrase('fit')}."
            )
    elif kernel.study != given:
        raise ValueError(f"{argument} needs kernels.{wanted}. Give that kernel, or leave the kernel out.")
    elif given == "subject" and weights.gated:
        raise ValueError(
            f"With {argument} the weights cannot follow covariates. Use weights.DirichletProcess()."
        )
    else:
        kernel.check_data(data)


def choose_parts(data: Dataset, kernel: Any, weights: Any) -> tuple[Kernel, Weights]:
    """Fill in what is left out, and check the rest against the data."""
    check_magnitude(data)
    if weights is None:
        weights = DirichletProcess() if data.group is None else GriffithsMilne()
    _instance("weights", weights, Weights, "weights.PitmanYor()")
    if kernel is None and data.study.given in ("subject", "se"):
        kernel = KnownErrors() if data.study.given == "se" else MixedModel(**random_terms(data))
    if kernel is None:
        plain = Normal() if data.y.shape[1] == 1 else MultivariateNormal()
        kernel = plain if data.x is None or (weights.gated and data.y.shape[1] > 1) else Regression()
    _instance("kernel", kernel, Kernel, "kernels.Normal()")
    _require_study(data, kernel, weights)
    weights.check_data(data)
    if data.x_gaps is not None and not isinstance(weights, KernelWeights):
        gaps = data.known_covariates.isna()
        name = gaps.any().idxmax()
        raise ValueError(
            f"The covariate {name!r} is missing in {rows(data.index[gaps[name]])}, and {weights!r} "
            f"cannot impute covariates. Use {remedies.phrase('fit')} or weights.KernelWeights(), or pass "
            f"{remedies.argument('na', 'omit')}."
        )
    if data.x is not None and not (kernel.uses_covariates() or weights.gated):
        raise ValueError(
            f"Neither {kernel!r} nor {weights!r} uses the covariates. Leave x out, or choose a regression "
            "kernel or weights.LogitStickBreaking."
        )
    return kernel, weights


def describe(data: Dataset, kernel: Kernel) -> Dataset:
    """Gives the data with its columns, once the kernel has accepted it."""
    kernel.check_data(data)
    return replace(data, columns=kernel.described(data.distinct).columns)


def choose_model(data: Dataset, kernel: Any, weights: Any, sampler: Any) -> tuple[Dataset, Model]:
    """Fills in and checks the model, and gives the data with its columns as the kernel describes them."""
    kernel, weights = choose_parts(data, kernel, weights)
    suitable = suitable_samplers(kernel, weights)
    sampler = suitable[0] if sampler is None else sampler
    _instance("sampler", sampler, Sampler, "samplers.Slice()")
    if objection := sampler.objection(kernel, weights):
        raise ValueError(
            f"{sampler!r} needs {objection}, so it cannot fit {type(kernel).__name__} with "
            f"{type(weights).__name__}. These samplers can: {', '.join(map(repr, suitable))}."
        )
    data = describe(data, kernel)
    return data, Model(kernel, weights, sampler, kernel.prior(data.distinct))
