"""Whether the 95% intervals of `bnp.fit` cover, on simulated data whose truth is known."""

from argparse import Namespace

from benchmarks.calibration import curves, imputation, survival

#: Data sets for each seed. With 100, a coverage has a standard error of 0.03, which tells 85% from 95%.
SETS = 50


def run(options: Namespace) -> None:
    for part in (curves, survival, imputation):
        part.run(options, SETS * options.seeds)
