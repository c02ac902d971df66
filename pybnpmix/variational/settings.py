"""How a variational fit is made."""

from dataclasses import dataclass

from pybnpmix.inputs import limits, validate
from pybnpmix.inputs.settings import Settings


@dataclass(frozen=True, eq=False, repr=False)
class MeanField(Settings):
    """See `fit_variational`."""

    components: int = 20
    restarts: int = 5
    max_iter: int = 1000
    tol: float = 1e-7

    def __post_init__(self) -> None:
        self._normalise(components=limits.count("components", self.components, limits.COMPONENTS))
        self._normalise(restarts=limits.count("restarts", self.restarts, limits.RESTARTS))
        self._normalise(max_iter=validate.integer("max_iter", self.max_iter))
        self._normalise(tol=validate.fraction("tol", self.tol))
