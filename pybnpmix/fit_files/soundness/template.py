"""What a model says that a fit's prior, states and traces must look like."""

from functools import cached_property
from typing import Any

import numpy as np

from pybnpmix.chain.snapshot import Snapshots, State
from pybnpmix.families.product import ProductFamily
from pybnpmix.kernels.contract import Kernel
from pybnpmix.kernels.product import Product
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.random import make_rng
from pybnpmix.posterior.run import Run
from pybnpmix.samplers.blank import blank_chain, traces_of


class Template:
    """A blank chain of the run's model. It is small, whatever the file says of slots and capacity."""

    def __init__(self, run: Run) -> None:
        assert run.model is not None and run.family is not None
        self.model, self.family, self.data = run.model, run.family, run.data.distinct
        self.chain = blank_chain(self.model, self.family, self.data, capacity=2)
        self.chain.rng, self.chain.mix.slots = make_rng(0), 1
        self._snapshots = Snapshots(self.chain, [], record=make_rng(0))
        self.state = self._snapshots.take()

    @cached_property
    def _growth(self) -> dict[str, tuple[int, int]]:
        """By array, the rows that it gains with one more slot, and with room for one more."""
        self.chain.mix.slots = 2
        more_slots, mix = self._snapshots.take(), self.model.weights.state(self.data, 3)
        more_room = self.state | {
            f"mix.{name}": a for name, a in mix.snapshot().items() if name not in mix.by_slot
        }
        return {
            name: (len(more_slots[name]) - len(array), len(more_room[name]) - len(array))
            for name, array in self.state.items()
            if array.ndim
        }

    def shape(self, name: str, slots: int, capacity: int) -> tuple[int, ...]:
        if not (shape := self.state[name].shape):
            return ()
        by_slot, by_room = self._growth[name]
        return (shape[0] + by_slot * (slots - 1) + by_room * (capacity - 2), *shape[1:])

    def shared(self, state: State) -> Floats:
        """The kernel's shared parameters as one vector."""
        own = {name.removeprefix("kernel."): a for name, a in state.items() if name.startswith("kernel.")}
        self.chain.kernel.restore(own)
        return np.array(self.chain.kernel.shared)

    def traces(self, state: State) -> dict[str, Floats]:
        """Of one draw, as it would be recorded in this state."""
        values = {name: state[f"mix.{name}"] for name in ("strength", "discount", "components")}
        values |= {"mix": state["mix.shared"], "kernel": self.shared(state)}
        one_draw = {name: np.array(value, float)[None] for name, value in values.items()}
        return traces_of(self.model, self.family, self.data, self.chain, one_draw)


def _given(kernel: Kernel, family: Any, values: dict[str, Any]) -> Kernel:
    """The kernel with those of ``values`` that are among its settings, or those of a kernel within it."""
    if isinstance(kernel, Product) and isinstance(family, ProductFamily):
        parts = zip(kernel.parts.items(), family.families, family.columns, strict=True)
        return Product({key: _given(part, child, own.own(values)) for (key, part), child, own in parts})
    settings = kernel.settings()
    for name, value in settings.items():
        settings[name] = (
            _given(value, family, values) if isinstance(value, Kernel) else values.get(name, value)
        )
    return type(kernel)(**settings)


def require_taken(run: Run, usual: dict[str, Any]) -> None:
    """Raise as the kernel would if a user gave it the run's prior: for a negative variance, say.

    Nothing follows if it does not take the ``usual`` prior as settings either.
    """
    assert run.model is not None
    try:
        _given(run.model.kernel, run.family, run.model.prior).prior(run.data)
    except (TypeError, ValueError):
        try:
            _given(run.model.kernel, run.family, usual).prior(run.data)
        except (TypeError, ValueError):
            return
        raise
