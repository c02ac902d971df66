"""Run the benchmarks beside whichever peers are installed, and print Markdown tables."""

import os

# Before numpy loads: every figure is for one core unless it says otherwise.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))

import argparse
import warnings

from benchmarks import (
    analyses,
    answers,
    calibration,
    groups,
    growth,
    large,
    python_peers,
    regression,
    release,
    samplers,
    shards,
    start,
    tables,
    waiting,
    wide,
)
from benchmarks.measure import machine

PARTS = {
    "samplers": samplers.run,
    "analyses": analyses.run,
    "partition": analyses.run_partition,
    "python": python_peers.run,
    "growth": growth.run,
    "waiting": waiting.run,
    "wide": wide.run,
    "large": large.run,
    "tables": tables.run,
    "regression": regression.run,
    "groups": groups.run,
    "memory": growth.run_memory,
    "threads": growth.run_threads,
    "shards": shards.run,
    "plots": growth.run_plots,
    "start": start.run,
    "release": release.run,
    "answers": answers.run,
    "calibration": calibration.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="`release` compares with 0.2.0, or with the git revision in PYBNPMIX_BENCHMARK_REVISION.",
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each peer; ours get four times as many")
    parser.add_argument(
        "--yardstick",
        metavar="FILE",
        help="another sampler to time: a file whose run(y, niter, start=labels) gives (µs a sweep, trace)",
    )
    parser.add_argument(
        "--rows",
        default="",
        metavar="REGEX",
        help="only these rows of `release`, `answers`, `tables`, `regression`, `waiting`, `wide` and "
        "`calibration`, whose names are like 'compile DDPdensity', "
        "'sweep galaxy, Neal2', 'labelled cats', 'ablation gamma', 'density claw' and 'curve linear'",
    )
    parser.add_argument("--call", default="fit", help="the function of pybnpmix that `answers` scores")
    parser.add_argument("--sharded-rows", type=int, default=50_000_000, metavar="N", help="for `shards`")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    warnings.simplefilter("ignore", UserWarning)
    print(machine(), flush=True)
    for name in options.parts or PARTS:
        PARTS[name](options)


if __name__ == "__main__":
    main()
