"""Saved fits with one thing changed, and what becomes of them.

``PYBNPMIX_CHECKED=1 python -m tests.support.mutations SEED COUNT`` changes that many at random, uses each fit
that loads, and prints what went wrong. In that mode an access out of bounds is an IndexError, not a crash.
"""

import copy
import json
import signal
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import numpy as np

import pybnpmix as bnp
from pybnpmix.fit_files.archive import VERSION, FormatError, NeedsUser, read_archive, write_archive
from pybnpmix.fit_files.codec import encode
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.samplers import blank
from tests.exact.invariance.kernels import INCOMPLETE, KERNELS, PARTLY_KNOWN
from tests.exact.invariance.weights import WEIGHTS
from tests.numerics.checked_mode import fits
from tests.support.kinds import where

FIXTURES = Path(__file__).parents[1] / "fixtures/version1"
NUMBERS = [0, 1, -1, 2, 7, 40, 10**9, -(10**9), 2**62, 0.5, -0.5, 1e300, -1e300, 1e-300, np.nan, np.inf]
VALUES = [*NUMBERS[:-2], 10**30, None, True, "", "a", "Normal", [], [[]], [1, 2], ["a"], {}, {"a": 1}]


def with_entry(array, value, rng):
    """A copy with one entry set, or None if it cannot hold the value or has it there already."""
    if array.size == 0 or array.dtype.kind not in "if":
        return None
    if array.dtype.kind == "i" and (isinstance(value, float) or abs(value) > np.iinfo(array.dtype).max):
        return None
    changed, at = array.copy(), rng.integers(array.size)
    changed.flat[at] = value
    return None if array.flat[at] == value else changed


def reshaped(array):
    """By name, arrays of another shape or type."""
    found = {"another axis": array[..., None], "text": array.astype(str)}
    if array.dtype.kind in "if":
        with np.errstate(invalid="ignore"):
            found["retyped"] = array.astype(float if array.dtype.kind == "i" else np.int32)
    if array.size and array.ndim:
        found |= {"short": array[:-1], "long": np.concatenate([array, array[:1]]), "empty": array[:0]}
    if array.size and array.ndim > 1:
        found["narrow"] = array[:, :-1]
    return found


def places(node):
    for key in list(node) if isinstance(node, dict) else range(min(len(node), 3)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def mutated(document, arrays, rng):
    """What was changed, and the document and the arrays after it."""

    def pick(items):
        return list(items)[rng.integers(len(items))]

    if rng.random() < 0.4:
        node, key = pick(list(places(document := copy.deepcopy(document))))
        before = node.pop(key)
        if rng.random() < 0.8:
            value = pick(VALUES)
            node.insert(key, value) if isinstance(node, list) else node.update({key: value})
        return f"{key}: {before!r:.60} in {node!r:.200}", document, arrays
    while True:
        name, value = pick(arrays), pick(NUMBERS)
        change, array = pick(reshaped(arrays[name]).items())
        if rng.random() < 0.8:
            change, array = value, with_entry(arrays[name], value, rng)
        if array is not None:
            return f"{name}: {change}", document, arrays | {name: array}


def saved_fits():
    """By name, the document and the arrays: of the files of version 1, and of every kernel and weights."""
    found = {path.stem: read_archive(path) for path in sorted(FIXTURES.glob("*.bnp"))}
    fresh = {f"kernel:{name}": {"joint": joint} for name, joint in (KERNELS | PARTLY_KNOWN).items()}
    fresh |= {f"weights:{name}": {"weights": part} for name, (part, _) in WEIGHTS.items()}
    fresh |= {name: {"joint": joint, "weights": fits.BY_KERNELS} for name, joint in INCOMPLETE.items()}
    own = dict.fromkeys(found, {})
    for name, model in fresh.items():
        fit = fits.fit(**model, niter=2)
        found[name], own[name] = encode(posterior_of(fit).run), {"kernel": fit.kernel, "weights": fit.weights}
    header = ("format", "version", "arrays")
    versions = dict.fromkeys(fresh, VERSION)  # the arrays of version 1 were read as those of version 2
    return {
        name: (
            json.loads(json.dumps({k: v for k, v in document.items() if k not in header}))
            | {"version": versions.get(name, 2)},
            arrays,
            own[name],
        )
        for name, (document, arrays) in found.items()
    }


def use(fit, path):
    posterior = posterior_of(fit)
    repr(fit), fit.prior, fit.data, fit.group, fit.group_log, fit.parameters, fit.grideval, fit.save(path)
    if posterior.has_mixtures:
        fit.logpdf(**{name: None if values is None else values[:2] for name, values in where(fit).items()})
        fit.sample(x=where(fit)["x"], group=fit.group, seed=1)
    if posterior.run.states:
        fit.resume(1, threads=1, progress=False)


def is_ours(error):
    """Raised on purpose by the package, and not by the checked mode on its behalf."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    own = (
        Path(frame.filename).is_relative_to(Path(bnp.__file__).parent)
        and Path(frame.filename).parent.name != "numerics"
    )
    return own and frame.line.startswith("raise")


def outcome(path, own):
    """ "refused", "used", or what went wrong."""
    try:
        fit = bnp.load(path, **own)
    except (FormatError, NeedsUser):
        return "refused"
    except Exception:
        return traceback.format_exc(-2)
    try:
        use(fit, path)
    except Exception as error:
        if not is_ours(error):
            return traceback.format_exc(-2)
    return "used"


def _hung(*_):
    raise TimeoutError


def fuzz(seed, count):
    saved, rng = saved_fits(), np.random.default_rng(seed)
    report = {"refused": 0, "used": 0, "faults": []}
    signal.signal(signal.SIGALRM, _hung)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.bnp")
        for name, (document, arrays, own) in saved.items():
            write_archive(path, document, arrays)
            try:
                bnp.load(path, **own)
            except ValueError as error:
                report["faults"].append(f"{name}, unchanged: {error}")
        for name in rng.choice(list(saved), count):
            change, *changed = mutated(*saved[name][:2], rng)
            write_archive(path, *changed)
            signal.alarm(60)
            result = outcome(path, saved[name][2])
            signal.alarm(0)
            if result in report:
                report[result] += 1
            else:
                report["faults"].append(f"{name}, {change}\n{result}")
    return report


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    blank.MAX_ATOMS = 1000  # a huge strength is sound, and Python is slow to reach the usual limit
    print(json.dumps(fuzz(*map(int, sys.argv[1:]))))
