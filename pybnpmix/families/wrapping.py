"""What is common to the families that a chain cannot tell from a simpler one inside them."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from pybnpmix.families.contract import Family
from pybnpmix.numerics.layout import Layout


class Wrapping(Family):
    """A family with the atoms and the compiled likelihood of ``inner``."""

    @property
    @abstractmethod
    def inner(self) -> Family:
        """The family of the values that a chain sees."""

    @property
    def layout(self) -> Layout:
        return self.inner.layout

    @property
    def width(self) -> int:
        return self.inner.width

    @property
    def log_lik(self) -> Callable[..., None]:
        return self.inner.log_lik

    def likelihood_fields(self) -> dict[str, Any]:
        return self.inner.likelihood_fields()
