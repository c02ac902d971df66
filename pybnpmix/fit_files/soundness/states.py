"""A chain's saved state is one that a sweep could have left."""

import numpy as np

from pybnpmix.chain.mixing import UNBOUNDED
from pybnpmix.chain.snapshot import FEW, MOVES, SHARDS, State
from pybnpmix.fit_files.soundness.arrays import ROUNDING, finite, require, shaped, within
from pybnpmix.fit_files.soundness.template import Template
from pybnpmix.inputs import limits
from pybnpmix.observations.candidates import CANDIDATES
from pybnpmix.posterior.run import Run
from pybnpmix.samplers.blank import most_slots, row_order

#: Of the weights' arrays of real numbers, all others are parts of a mass of 1.
_NOT_SHARES = ("mix.size", "mix.here", "mix.shared", "mix.strength", "mix.discount")
#: How the names end of a kernel's shared fields that are positive, or matrices with a positive diagonal.
_POSITIVE = (
    *("k0", "b0", "n0", "n1", "Sigma0", "scale", "diagonal", "root", "precision", "factor"),
    *("concentration", "df", "scales", "variance"),
)


def check_state(run: Run, state: State, template: Template) -> None:
    n, weights = template.chain.rows.n, template.model.weights
    if "start" in state:
        require(len(state) == 1, "a chain has both a start and a state")
        shaped("start", state["start"], "signed", (n,))
        within("start", state["start"], 0, min(n, weights.most_clusters) - 1)
        return
    if run.total_rows is not None:
        state = _as_unsharded(state, template, run.total_rows)
    _check_forms(state, template)
    within("chain.sweep", state["chain.sweep"], 0, limits.SWEEPS)
    _check_clusters(state, template, run.total_rows)
    traces = {name: values[0] for name, values in template.traces(state).items()}
    _check_process(state, template, traces)
    if weights.ordered:
        _check_positions(state)
    if "mix.choice" in state:
        _check_kernel_weights(state, template)
    _check_latent(state, template)
    _check_shared(state, template)


def _as_unsharded(state: State, template: Template, n: int) -> State:
    """Checks what only a chain over n sharded rows has, and leaves it out. It keeps no latent values."""
    state = {name: value for name, value in template.state.items() if name == "rows.latent"} | state
    shaped("digest", state.pop(f"{SHARDS}.digest"), "int64", ())
    members, sizes = state.pop(f"{SHARDS}.members"), state["mix.size"]
    shaped("members", members, "float64", (len(sizes), FEW))
    within("members", members, -1, n - 1)
    listed = members[members >= 0]
    require((listed % 1 == 0) & (len(np.unique(listed)) == len(listed)), "a chain's members are not rows")
    require((members >= 0).sum(axis=1) == sizes * (sizes <= FEW), "a chain's members do not give its sizes")
    require(sizes.sum() == n and not (sizes % 1).any(), "a chain's clusters do not hold all the rows")
    return state


def _check_forms(state: State, template: Template) -> None:
    for name in ("capacity", "mix.slots"):
        shaped(name, state[name], "int64", ())
    slots, capacity = int(state["mix.slots"]), int(state["capacity"])
    within("capacity", state["capacity"], 2, most_slots(template.data))
    within("mix.slots", state["mix.slots"], 1, min(capacity - 1, len(template.data.y)))
    for name, like in template.state.items():
        kind = "signed" if name == "chain.z" else like.dtype.name
        shaped(name, state[name], kind, template.shape(name, slots, capacity))
        if like.dtype.kind == "f":
            finite(name, state[name])
            if name.startswith("mix.") and name not in _NOT_SHARES:
                within(name, state[name], 0, 1 + ROUNDING)
    for name in state.keys() - template.state.keys():
        require(name.startswith(MOVES), f"a chain has {name}, which its model does not")
        shaped(name, state[name], "int64", (2,))
        within(name, state[name], 0, state[name][0])


def _check_clusters(state: State, template: Template, total_rows: int | None) -> None:
    """Between sweeps every slot is a cluster, in the common measure or in that of its rows' group."""
    z, slots, data = state["chain.z"], int(state["mix.slots"]), template.data
    within("chain.z", z, 0, slots - 1)
    sizes = np.bincount(z, minlength=slots) if total_rows is None else state["mix.size"]
    require((sizes > 0) & (sizes == state["mix.size"]), "a chain's labels do not give its clusters' sizes")
    require(state["chain.stats"][:, 0] == sizes, "a chain's statistics are not those of its clusters")
    require(state["mix.weight"].sum() > 0, "a chain's clusters have no weight")
    measure = state["mix.measure"][z]
    own = 0 if data.group is None or template.model.weights.hierarchical else data.group[row_order(data)] + 1
    require((measure == 0) | (measure == own), "a cluster is in a measure that its rows cannot draw from")


def _check_process(state: State, template: Template, random: dict[str, np.ndarray]) -> None:
    """What is not ``random`` is as the model has it."""
    slots, fixed = int(state["mix.slots"]), {"components", "strength", "discount"} - set(random)
    if "components" in random:  # and then the strength follows them
        fixed.remove("strength")
        strength = -state["mix.discount"] * state["mix.components"]
        require(np.isclose(state["mix.strength"], strength), "mix.strength is not that of its components")
    for name in (f"mix.{name}" for name in fixed):
        require(np.isclose(state[name], template.state[name], atol=0), f"{name} is not that of its weights")
    within("mix.components", state["mix.components"], slots, UNBOUNDED)
    within("mix.cursor", state["mix.cursor"], 0, 0 if template.model.weights.ordered else state["capacity"])
    if template.model.weights.hierarchical:
        alpha, given = state["mix.shared"][0], template.state["mix.shared"][0]
        require(alpha > 0 if "group_strength" in random else alpha == given, "its group_strength is wrong")
        require(state["mix.weight"] > 0, "a cluster has no weight")
        require(state["mix.strength"] > 0, "its strength is not positive")
    for name, high in {"strength": np.inf, "discount": 1, "v": 1}.items():
        if name in random:
            within(name, random[name], 0, high)


def _check_shared(state: State, template: Template) -> None:
    """Of a product, `unpack` leaves out the parts that draw nothing, and these are as the model has them."""
    kernel, shared = template.chain.kernel, template.shared(state)
    fixed = np.ones(len(shared), bool)
    for name, numbered in kernel.unpack(np.arange(len(shared), dtype=float)).items():
        places = numbered.astype(int)
        fixed[places] = False
        if name.endswith(_POSITIVE):
            require(shared[np.diag(places) if places.ndim == 2 else places] >= 0, f"its {name} is negative")
    same = np.isclose(shared, template.shared(template.state))
    require(same[fixed], "kernel.shared is not that of its prior")


def _check_positions(state: State) -> None:
    position, capacity = state["mix.position"], int(state["capacity"])
    within("mix.position", position, 0, min(int(state["mix.components"]), capacity) - 1)
    require(len(np.unique(position)) == len(position), "two clusters of a chain have one position")
    if "mix.known" in state:
        within(
            "mix.known", state["mix.known"], position.max() + 1, min(state["mix.components"], capacity - 1)
        )
        known = int(state["mix.known"])
        here = np.bincount(position, state["mix.size"], known)
        require(state["mix.here"][:known] == here, "a chain's sticks do not have its clusters' sizes")
        left = np.append(1, np.cumprod(1 - state["mix.stick"][:known]))
        require(np.isclose(state["mix.mass"][: known + 1], left), "a chain's sticks do not give its masses")


def _check_kernel_weights(state: State, template: Template) -> None:
    mix = template.chain.mix
    within("mix.components", state["mix.components"], 1, mix.gates)
    require(state["mix.rest"] == 0, "mix.rest has mass that no kernel holds")
    within("mix.choice", state["mix.choice"], 0, CANDIDATES - 1)
    require(mix.unpack(state["mix.shared"])["spread"] > 0, "the spread of its kernels is not positive")


def _check_latent(state: State, template: Template) -> None:
    if "rows.latent" in state:
        rows = template.chain.rows
        rows.restore({"latent": state["rows.latent"]})
        values = rows.by_row[: rows.n, 1:]
        outside = np.maximum(rows.low - values, values - rows.high) > ROUNDING * (1 + np.abs(values))
        require(~outside, "a latent value is outside its bounds")
