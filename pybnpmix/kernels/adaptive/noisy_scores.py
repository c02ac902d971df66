"""The scores of the rows that have gaps, in a chain of `AdaptiveFactor`.

A row holds its scores s, and then a report of them, ŝ ~ N(s, P⁻¹), with the lower triangle of P.
"""

from pybnpmix.families.contract import Likelihood
from pybnpmix.families.normal import full_parts
from pybnpmix.families.scores import condition, draw_scores, set_gram
from pybnpmix.kernels.rows import Rows, set_value
from pybnpmix.numerics.conditioning import whiten
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, after, matrix
from pybnpmix.numerics.random import Rng, below

#: A sweep draws the scores of one row in this many. More would cost more than the allocation does.
_EVERY = 3


@helper
def _log_report(rows: Rows, i: int, atom: Vec, q: int, draw: bool, work: Vec, rng: Rng) -> float:
    """Gives the log density of row i's report with s integrated out, and may draw s given it."""
    report, gram, root = (
        after(rows.by_row[i], 1 + q),
        matrix(after(work, q), q),
        matrix(after(work, q + q * q), q),
    )
    set_gram(atom, q, gram)
    log_density = condition(atom, gram, report, q, root, work)
    if draw:
        draw_scores(report, q, root, work, rng)
        for a in range(q):
            set_value(rows, i, a, work[a])
    return log_density


@native
def update_rows(
    k: Likelihood, rows: Rows, labels: IntVec, atoms: Mat, start: int, stop: int, work: Vec, rng: Rng
) -> None:
    """Target: s ~ N(Q⁻¹ (Σ⁻¹ μ + P ŝ), Q⁻¹), where Q = Σ⁻¹ + P."""
    for i in range(start + below(rng, _EVERY), stop, _EVERY):
        if rows.loose[i]:
            _log_report(rows, i, atoms[labels[i]], k.p, True, work, rng)


@native
def propose_row(k: Likelihood, rows: Rows, i: int, old: Vec, new: Vec, work: Vec, rng: Rng) -> float:
    """Draws s from that normal. With the report's own density, the move's ratio is of its two marginals."""
    log_ratio = 0.0
    for forward in range(2):
        atom = new if forward else old
        _, shift, factor = full_parts(atom, k.p)
        log_report = _log_report(rows, i, atom, k.p, forward == 1, work, rng)
        log_scores = atom[0] - 0.5 * whiten(factor, shift, after(rows.by_row[i], 1), k.p, work)
        log_ratio += (2 * forward - 1) * (log_report - log_scores)
    return log_ratio
