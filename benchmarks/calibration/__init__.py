"""Whether the 95% intervals of `bnp.fit` cover, on simulated data whose truth is known."""

from argparse import Namespace

from benchmarks.calibration import curves, designs, effects, imputation, survival

#: Data sets for each seed. With 80, coverages of 85% and 95% are three standard errors apart.
SETS = 40


def run(options: Namespace) -> None:
    for part in (curves, effects, designs, survival, imputation):
        part.run(options, SETS * options.seeds)
