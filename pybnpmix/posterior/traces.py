"""Parameters by draw, with the names of their entries."""

from dataclasses import dataclass

from pybnpmix.families.naming import named_columns
from pybnpmix.kernels.mixed.kernel import OWN_COEFFICIENTS
from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior.run import Run
from pybnpmix.weights.gates import STICK_COEFFICIENTS
from pybnpmix.weights.kernel.kernel_gates import KERNELS, KNOTS


@dataclass(frozen=True, eq=False)
class Trace:
    """A number, vector or square matrix in each draw."""

    values: Floats
    #: What its entries run over, "column", "coefficient" or "group", and their names.
    axis: str
    labels: list[str]


def shared_parameters(run: Run) -> dict[str, Trace]:
    """The random parameters that clusters share, without those that label switching makes meaningless."""
    data = run.data
    regression = run.family is not None and run.family.regression
    usual = ("coefficient", list(data.x_names)) if regression else ("column", list(data.y_names))
    by_group = "group", [str(level) for level in data.levels]
    return {
        name: Trace(values, *(by_group if name == "w" else usual))
        for name, values in run.draws.traces.items()
        if name not in (STICK_COEFFICIENTS, KERNELS, KNOTS, OWN_COEFFICIENTS)
    }


def scalar_traces(traces: dict[str, Trace]) -> dict[str, Floats]:
    columns: dict[str, Floats] = {}
    for name, trace in traces.items():
        columns |= named_columns(name, trace.values, trace.labels)
    return columns
