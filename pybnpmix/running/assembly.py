"""Building a chain's compiled state from a model and its data, and reading its draws back."""

import numpy as np

from pybnpmix.chain.snapshot import Snapshots
from pybnpmix.chain.steps import run_steps
from pybnpmix.numerics.arrays import Ints
from pybnpmix.numerics.random import make_rng
from pybnpmix.posterior.draws import Draws, label_type
from pybnpmix.posterior.run import Run
from pybnpmix.running.starts.labels import stream
from pybnpmix.samplers.blank import blank_chain, row_order, traces_of
from pybnpmix.samplers.clusters import compact_steps, tally_steps
from pybnpmix.samplers.methods import Sampler, parameter_steps
from pybnpmix.samplers.population import population_steps
from pybnpmix.samplers.record import Recorder


class Assembly:
    """Chain ``number`` of a run, with room for ``capacity`` slots: its state, its sweep and its recorder."""

    def __init__(self, run: Run, number: int, capacity: int) -> None:
        assert run.model is not None and run.family is not None and isinstance(run.model.method, Sampler)
        self.run, self.data, self.number = run, run.data.distinct, number
        self.model, self.family = run.model, run.family
        self.order = row_order(self.data)
        self.chain = chain = blank_chain(run.model, run.family, self.data, capacity)
        chain.rng = make_rng(stream(run.seed, number, "sweeps"))
        recording = make_rng(stream(run.seed, number, "record"))
        self.recorder = Recorder(chain, run.schedule.nburn, run.schedule.thin, recording)
        self.steps = run.model.method.steps(chain, run.model.kernel, run.model.weights)
        if (survey_weights := self.data.study.survey_weights) is not None:
            self.steps += population_steps(chain, self.recorder, survey_weights)
        self.steps += self.recorder.steps(chain)
        self.snapshots = Snapshots(chain, self.steps, record=recording)

    def start(self, labels: Ints) -> None:
        """Bring the atoms, the shared parameters and the weights into line with the starting labels."""
        chain, model = self.chain, self.model
        chain.z[:] = labels[self.order]
        chain.mix.slots = int(labels.max()) + 1
        chain.mix.position[:] = np.arange(chain.mix.capacity)
        for atom in chain.atoms[: chain.mix.slots]:
            chain.kernel.draw(chain.kernel, chain.kernel.no_stats, atom, chain.rng)
        run_steps(chain, tally_steps(chain) + compact_steps(chain), 1)
        run_steps(chain, parameter_steps(chain, model.kernel, model.weights), model.kernel.settling_rounds)
        chain.sweep = 0

    def recorded(self) -> Draws:
        """A copy of what the recorder holds."""
        out, chain = self.recorder, self.chain
        values = out.by_draw()
        clusters = values["clusters"].astype(np.int64)
        labels = np.empty((out.draws, chain.rows.n), label_type(int(clusters.max(initial=1))))
        labels[:, self.order] = out.labels[: labels.size].reshape(labels.shape)
        return Draws(
            labels=labels[:, self.run.labelled_in_chain],
            n_clusters=clusters,
            chain=np.full(out.draws, self.number),
            n_components=np.diff(values["end"], prepend=0).astype(np.int64),
            weight=out.weight[: out.components].copy(),
            place=out.gate[: out.components].copy(),
            atoms=out.atoms[: out.components].copy(),
            traces=traces_of(self.model, self.family, self.data, chain, values),
        )
