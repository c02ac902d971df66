"""What each family says of a row that is only partly known, against scipy and plain rejection."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from pybnpmix.columns.links import IDENTITY, Count, Ordinal, Smooth
from pybnpmix.families.categorical import CategoricalFamily
from pybnpmix.families.linked import LinkedFamily
from pybnpmix.families.low_rank import LowRankFamily
from pybnpmix.families.normal import DiagonalFamily, FullFamily
from pybnpmix.families.product import Columns, ProductFamily
from pybnpmix.families.regression import RegressionFamily
from pybnpmix.families.student import StudentFamily
from pybnpmix.families.subspace import SubspaceFamily
from pybnpmix.inputs.scaling import Scaling

INF, DRAWS = np.inf, 40_000
GAP = (-INF, INF)
SCALING = Scaling(np.array([1.0, -2, 0.5]), np.array([2.0, 0.5, 3]))
MEANS = np.array([[0.5, -1, 2], [1.5, 0, 1]])
LOADINGS = np.array([[0.9, -0.6, 1.1], [0.3, 0.8, 0.7]])
NOISE = np.array([[0.5, 0.8, 0.6], [1.2, 0.4, 0.9]])
COVARIANCES = LOADINGS[:, :, None] * LOADINGS[:, None] + NOISE[:, None] * np.eye(3)


def cells_of(*rows):
    return np.array([[np.broadcast_to(cell, 2) for cell in row] for row in rows], float)


#: Every pattern of gaps, in an order that splits the patterns; then rows with one interval.
GAPS = cells_of(*product((0.3, GAP), (-0.4, GAP), (1.1, GAP)), (2.0, GAP, 0.0), (GAP, 0.5, GAP))
ONE_INTERVAL = cells_of(
    ((1.0, INF), -0.4, 1.1), (GAP, (-INF, -0.5), 1.1), (0.3, GAP, (0.5, 2.0)), (GAP, (0.0, 1.0), GAP)
)
SEVERAL = cells_of(((1.0, INF), (-INF, 0.0), 1.1), ((0, 1), (-1, 0), (1, 3)), (GAP, (-INF, -0.5), (1.5, INF)))


def low_rank():
    """The parts of an atom that these methods read."""
    family = LowRankFamily(SCALING, 1)
    parts = family.layout.parts(atoms := np.zeros((2, family.atom_size)))
    parts["mean"][:], parts["inverse_sd"][:] = SCALING(MEANS), SCALING.scale / np.sqrt(NOISE)
    parts["loadings"][..., 0] = LOADINGS / SCALING.scale
    return family, atoms, COVARIANCES


def with_atoms(family, covariances):
    diagonal = isinstance(family, DiagonalFamily)
    return family, family.atoms(MEANS, NOISE if diagonal else covariances), covariances


FAMILIES = {
    "full": with_atoms(FullFamily(SCALING), COVARIANCES),
    "diagonal": with_atoms(DiagonalFamily(SCALING), NOISE[:, None] * np.eye(3)),
    "low-rank": low_rank(),
    "t": with_atoms(StudentFamily(SCALING, 5.0), COVARIANCES),
}


def given_exact(mean, covariance, row, df=None):
    """The log density of a row's exact values, which values are not exact, and the law of those."""
    e = row[:, 0] == row[:, 1]
    inner, gap = covariance[np.ix_(e, e)], row[e, 0] - mean[e]
    slope = np.linalg.solve(inner, covariance[np.ix_(e, ~e)]).T
    centre, spread = mean[~e] + slope @ gap, covariance[np.ix_(~e, ~e)] - slope @ covariance[np.ix_(e, ~e)]
    if df is not None:
        spread = spread * (df + gap @ np.linalg.solve(inner, gap)) / (df + e.sum())

    def law(centre, spread, more):
        if df is None:
            return stats.multivariate_normal(centre, spread, allow_singular=True)
        return stats.multivariate_t(centre, spread, df + more)

    log_density = law(mean[e], inner, 0).logpdf(row[e, 0]) if e.any() else 0.0
    return log_density, ~e, None if e.all() else law(centre, spread, e.sum())


def log_known(mean, covariance, row, df=None):
    log_density, unknown, law = given_exact(mean, covariance, row, df)
    bounded = np.isfinite(row[unknown]).any(axis=1)
    if not bounded.any():
        return log_density
    (low, high), within = row[unknown][bounded].T, np.ix_(bounded, bounded)
    box = stats.multivariate_normal(law.mean[bounded], law.cov[within], seed=0)
    return log_density + np.log(box.cdf(high, lower_limit=low))


def rejected(mean, covariance, row, rng, df=None):
    """Whole rows, drawn given the exact values and kept if they are in the intervals."""
    _, unknown, law = given_exact(mean, covariance, row, df)
    values = np.tile(row[:, 0], (5 * DRAWS, 1))
    values[:, unknown] = law.rvs(len(values), random_state=rng).reshape(len(values), -1)
    return values[((row[:, 0] <= values) & (values <= row[:, 1])).all(axis=1)]


def assert_same_law(found, expected):
    """In each column and in each sum of two, which sees their dependence."""
    for direction in np.ndindex(*[2] * found.shape[1]):
        pair = (np.round(values @ direction, 9) for values in (found, expected))
        assert stats.ks_2samp(*pair, method="asymp").pvalue > 1e-8, direction


def completed(family, atoms, component, row, rng, x=None):
    return family.complete(atoms, np.full(DRAWS, component), np.tile(row, (DRAWS, 1, 1)), x, rng)


def exact_cases(family):
    return GAPS if family.tail else np.vstack([GAPS, ONE_INTERVAL])


@pytest.mark.parametrize("name", FAMILIES)
def test_gaps_and_one_interval_are_integrated_out_exactly(name):
    family, atoms, covariances = FAMILIES[name]
    cells = exact_cases(family)
    expected = [
        [log_known(*c, row, family.tail) for row in cells] for c in zip(MEANS, covariances, strict=True)
    ]
    np.testing.assert_allclose(family.log_known(atoms, cells, None), expected, atol=1e-9)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_missing_value_has_its_conditional_distribution(name):
    family, atoms, covariances = FAMILIES[name]
    laws = dict(zip((2, 0, 1), family.laws(atoms, GAPS, None, [2, 0, 1]), strict=True))
    for c, (i, row) in product(range(2), enumerate(GAPS)):
        _, unknown, law = given_exact(MEANS[c], covariances[c], row, family.tail)
        for s, column in enumerate(np.flatnonzero(unknown)):
            if family.tail:
                expected = stats.t(law.df, law.loc[s], np.sqrt(law.shape[s, s]))
            else:
                expected = stats.norm(law.mean[s], np.sqrt(law.cov[s, s]))
            assert laws[column].cdf(0.7)[c, i] == pytest.approx(expected.cdf(0.7))
            assert laws[column].ppf(0.9)[c, i] == pytest.approx(expected.ppf(0.9))


@pytest.mark.parametrize("name", ["full", "diagonal", "low-rank"])
def test_beside_an_interval_a_value_has_its_conditional_mean_and_variance(name, rng):
    family, atoms, covariances = FAMILIES[name]
    laws = family.laws(atoms, ONE_INTERVAL, None, [0, 1, 2])
    for i, row in enumerate(ONE_INTERVAL):
        values = rejected(MEANS[1], covariances[1], row, rng)
        for column in np.flatnonzero(row[:, 0] < row[:, 1]):
            gaps = values[:, column] - laws[column].centre[1, i]
            assert stats.ttest_1samp(gaps, 0).pvalue > 1e-7
            assert stats.ttest_1samp(gaps**2, laws[column].sd[1, i] ** 2).pvalue > 1e-7


@pytest.mark.parametrize("name", FAMILIES)
def test_a_completed_row_has_its_conditional_distribution(name, rng):
    family, atoms, covariances = FAMILIES[name]
    for row in GAPS[[1, 3, 7]] if family.tail else np.vstack([GAPS[[3, 7]], ONE_INTERVAL, SEVERAL]):
        expected = rejected(MEANS[1], covariances[1], row, rng, family.tail)
        assert_same_law(completed(family, atoms, 1, row, rng), expected)


def test_a_t_refuses_an_interval():
    family, atoms, _ = FAMILIES["t"]
    with pytest.raises(ValueError, match="takes no intervals"):
        family.log_known(atoms, ONE_INTERVAL, None)


def test_an_interval_far_in_the_tail_has_its_probability():
    family, atoms, _ = FAMILIES["diagonal"]
    found = family.log_known(atoms, cells_of(((500, INF), GAP, GAP)), None)[:, 0]
    np.testing.assert_allclose(found, stats.norm(MEANS[:, 0], np.sqrt(NOISE[:, 0])).logsf(500))


# Several intervals.


def levels_of_a_factor(p, correlation, cuts):
    """Each cell of p equally correlated ordinal columns: its probability by the family and by quadrature."""
    cuts, family = np.array([-INF, *cuts, INF]), FullFamily(Scaling.identity(p))
    atoms = family.atoms(np.zeros(p), correlation + (1 - correlation) * np.eye(p))
    levels = np.array(list(np.ndindex(*[len(cuts) - 1] * p)))
    found = np.exp(family.log_known(atoms, np.stack([cuts[levels], cuts[levels + 1]], axis=2), None))[0]
    factor = np.linspace(-8, 8, 401)[:, None]
    shares = np.diff(stats.norm.cdf(cuts, np.sqrt(correlation) * factor, np.sqrt(1 - correlation)))
    return found, 0.04 * stats.norm.pdf(factor[:, 0]) @ shares[:, levels].prod(axis=2)


@pytest.mark.parametrize("correlation, most", [(0.0, 1e-9), (0.5, 0.01), (0.8, 0.04), (0.95, 0.06)])
def test_several_intervals_are_as_near_as_the_docstring_says(correlation, most):
    for p, cuts in product((2, 3, 5), ([0.0], [1.0], [-0.5, 0.5], [-1.3, -0.5, 0.5, 1.3])):
        found, exact = levels_of_a_factor(p, correlation, cuts)
        assert found.sum() == pytest.approx(1) and exact.sum() == pytest.approx(1)
        assert np.abs(found - exact).sum() / 2 < most, (p, cuts)


# The families that are made from those.


def subspace():
    """The third column is the first less twice the second, in standardised units."""
    basis, offset = np.array([[1.0, 0], [0, 1], [1, -2]]), np.array([0, 0, 0.3])
    family = SubspaceFamily(SCALING, FullFamily(SCALING), np.array([0, 1]), basis, offset)
    slopes = SCALING.scale[:, None] * basis / SCALING.scale[:2]
    mean = SCALING.undo(offset + basis @ SCALING(MEANS[0])[:2])
    atoms = family.inner.atoms(MEANS[0, :2], COVARIANCES[0, :2, :2])
    return family, atoms, mean, slopes @ COVARIANCES[0, :2, :2] @ slopes.T


@pytest.mark.parametrize(
    "row", [(0.3, GAP, GAP), (GAP, GAP, -9.0), (0.3, GAP, -9.0), (GAP, -0.4, (-INF, -19.0)), (0.3, -0.4, GAP)]
)
def test_a_derived_column_tells_of_the_free_ones(row, rng):
    (family, atoms, mean, covariance), cells = subspace(), cells_of(row)
    covariance = covariance + np.diag([0, 0, 1e-6])
    assert family.log_known(atoms, cells, None).item() == pytest.approx(
        log_known(mean, covariance, cells[0]), abs=1e-4
    )
    values = completed(family, atoms, 0, cells[0], rng)
    np.testing.assert_allclose(SCALING(values) @ [1, -2, -1], -0.3, atol=1e-3)
    expected = rejected(mean, covariance, cells[0], rng)
    laws = family.laws(atoms, cells, None, [0, 1, 2])
    for column in np.flatnonzero(cells[0, :, 0] < cells[0, :, 1]):
        near = pytest.approx(expected[:, column].mean(), abs=1e-3 + 0.04 * expected[:, column].std())
        assert laws[column].mean().item() == near and values[:, column].mean() == near


def test_a_derived_column_adds_nothing_to_the_free_ones():
    family, atoms, mean, _ = subspace()
    whole, free = family.log_known(atoms, cells_of(mean, (*mean[:2], GAP)), None)[0]
    assert whole == free == pytest.approx(family.log_densities(atoms, mean[None], None).item())


@pytest.mark.parametrize("cell", [GAP, (1.0, INF), (-INF, -0.5), (0.2, 0.9), (9.0, INF)])
def test_a_regression_at_a_censored_response(cell, rng):
    x, beta, sd = (
        np.array([[1, 0.7], [1, -2.0]]),
        np.array([[0.5, 1.2], [-0.3, 0.4]]),
        np.array([[0.8], [1.4]]),
    )
    family = RegressionFamily(SCALING.select([0]), Scaling(np.array([0, 0.4]), np.array([1, 1.7])))
    atoms, cells, centre = family.atoms(beta, sd**2), cells_of([cell], [cell]), beta @ x.T
    low, high = ((end - centre) / sd for end in cell)
    np.testing.assert_allclose(
        family.log_known(atoms, cells, x), np.log(stats.norm.sf(low) - stats.norm.sf(high)), atol=1e-9
    )
    (law,), expected = family.laws(atoms, cells, x, [0]), stats.truncnorm(low, high, centre, sd)
    np.testing.assert_allclose([law.centre, law.sd], [expected.mean(), expected.std()], rtol=1e-5)
    values = completed(family, atoms, 1, cells[0], rng, np.tile(x[0], (DRAWS, 1)))
    first = stats.truncnorm(low[1, 0], high[1, 0], centre[1, 0], sd[1, 0])
    assert stats.kstest(values[:, 0], first.cdf).pvalue > 1e-7


def linked():
    """A count, a value that is 0 or more, and levels 1, 2 and 5."""
    ordinal = Ordinal(np.array([1.0, 2, 5]), np.array([-INF, 0.8, 2.2, INF]))
    links = Count(IDENTITY), Smooth("positive", (0, INF)), ordinal
    return LinkedFamily(SCALING, FAMILIES["full"][0], links, ((),) * 3), FAMILIES["full"][1]


@pytest.mark.parametrize(
    "row, latent",
    [
        ((2, 0.7, GAP), ((1.5, 2.5), 0.7, GAP)),
        ((0, GAP, GAP), ((-INF, 0.5), GAP, GAP)),
        (((2, INF), 0.7, GAP), ((1.5, INF), 0.7, GAP)),
        (((0.5, 2.5), GAP, GAP), ((0.5, 2.5), GAP, GAP)),
        ((GAP, 0, GAP), (GAP, (-INF, 0), GAP)),
        ((GAP, (0, 0.4), GAP), (GAP, (-INF, 0.4), GAP)),
        ((GAP, 0.7, 2), (GAP, 0.7, (0.8, 2.2))),
        ((GAP, 0.7, (2, 5)), (GAP, 0.7, (0.8, INF))),
    ],
)
def test_a_linked_value_is_an_interval_of_its_latent(row, latent, rng):
    (family, atoms), cells, (latent,) = linked(), cells_of(row), cells_of(latent)
    expected = [log_known(*c, latent) for c in zip(MEANS, COVARIANCES, strict=True)]
    np.testing.assert_allclose(family.log_known(atoms, cells, None)[:, 0], expected, atol=1e-9)
    z = rejected(MEANS[1], COVARIANCES[1], latent, rng).T
    values = [np.round(z[0]).clip(0), z[1].clip(0), 1 + (z[2] > 0.8) + 3 * (z[2] > 2.2)]
    assert_same_law(completed(family, atoms, 1, cells[0], rng), np.column_stack(values))


def test_linked_columns_given_an_exact_one(rng):
    (family, atoms), cells = linked(), cells_of((GAP, 0.7, GAP))
    count, level = family.laws(atoms, cells, None, [0, 2])
    latent = given_exact(MEANS[1], COVARIANCES[1], cells[0])[2]
    first, last = (stats.norm(m, np.sqrt(v)) for m, v in zip(latent.mean, np.diag(latent.cov), strict=True))
    assert count.cdf(np.array(2.0))[1, 0] == pytest.approx(first.cdf(2.5))
    assert count.mean()[1, 0] == pytest.approx(first.sf(np.arange(50) + 0.5).sum())
    assert level.mean()[1, 0] == pytest.approx(1 + last.sf(0.8) + 3 * last.sf(2.2))


@pytest.mark.parametrize(
    "row",
    [(1.5, 1, 1), (-1, 1, 1), ((1.2, 1.8), 1, 1), (1, -0.1, 1), (1, (-2, -1), 1), (1, 1, 3), (1, 1, (6, 9))],
)
def test_what_a_linked_column_cannot_hold_has_no_mass(row):
    family, atoms = linked()
    assert family.impossible(cells_of(row)).sum() == 1
    assert np.isneginf(family.log_known(atoms, cells_of(row), None)).all()


def test_a_product_answers_for_each_column_by_its_own_part(rng):
    normal, normal_atoms, _ = FAMILIES["full"]
    shares = np.array([[0.2, 0.5, 0.3], [0.6, 0.1, 0.3]])
    labels = CategoricalFamily(Scaling.identity(1), (np.arange(3.0),), ((),), (shares[0],))
    family = ProductFamily.of([labels, normal], [Columns((1,), ("b",)), Columns((3, 0, 2), ("d", "a", "c"))])
    atoms, inner = np.hstack([np.zeros((2, 1)), np.log(shares), normal_atoms]), ONE_INTERVAL[2]
    cells = cells_of(*((inner[1], label, inner[2], inner[0]) for label in (GAP, 2, 7)))
    alone = np.array([log_known(*c, inner) for c in zip(MEANS, COVARIANCES, strict=True)])
    expected = alone[:, None] + [0, np.log(0.3), -INF]
    np.testing.assert_allclose(family.log_known(atoms, cells, None), expected)
    label, first = family.laws(atoms, cells[:1], None, [1, 0])
    np.testing.assert_allclose(label.cdf(np.array([1.0]))[:, 0], 0.7)
    np.testing.assert_allclose(first.mean(), normal.laws(normal_atoms, inner[None], None, [1])[0].mean())
    values = rejected(MEANS[1], COVARIANCES[1], inner, rng)
    expected = np.column_stack([values[:, 1], rng.choice(3, len(values), p=shares[1]), values[:, [2, 0]]])
    assert_same_law(completed(family, atoms, 1, cells[0], rng), expected)
