"""How a variational fit is made."""

from dataclasses import dataclass

from pybnpmix.inputs import checks
from pybnpmix.inputs.settings import Settings


@dataclass(frozen=True, eq=False, repr=False)
class MeanField(Settings):
    """See `fit_variational`."""

    components: int = 20
    restarts: int = 5
    max_iter: int = 1000
    tol: float = 1e-7

    def __post_init__(self) -> None:
        whole = ("components", "restarts", "max_iter")
        self._normalise(**{name: checks.integer(name, getattr(self, name)) for name in whole})
        self._normalise(tol=checks.fraction("tol", self.tol))
