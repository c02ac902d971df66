"""Each link's value, cuts and Jacobian describe one distribution, which lies within the column's support."""

import numpy as np
import pytest
from scipy import integrate, stats

from pybnpmix.columns.links import make_link, with_asinh
from pybnpmix.families.linked import LinkedFamily
from pybnpmix.families.normal import FullFamily
from pybnpmix.inputs.cells import exact_cells
from pybnpmix.inputs.scaling import Scaling

SKEWED, SHARES = np.array([0.2, 0.5, 0.9, 1.4, 3.0, 7.5]), np.array([0.04, 0.2, 0.35, 0.5, 0.8, 0.97])
COUNTS = np.array([0.0, 0, 1, 3, 4, 30])
#: Each with its kind, whether its scale is logarithmic, its values, and its point masses.
COLUMNS = {
    "positive": ("positive", False, SKEWED, ()),
    "log": ("positive", True, SKEWED, ()),
    "zeros": ("positive", False, np.append(SKEWED, 0), (0,)),
    "log with zeros": ("positive", True, np.append(SKEWED, 0), (0,)),
    "bounded": ((0, 1), False, SHARES, ()),
    "logit": ((0, 1), True, SHARES, ()),
    "mass at the top": ((0, 1), False, np.append(SHARES, 1), (1,)),
    "mass at both ends": ((0, 1), True, np.append(SHARES, [0, 1]), (0, 1)),
    "ceiling": ((None, 8), True, SKEWED, ()),
    "count": ("count", False, COUNTS, ()),
    "log count": ("count", True, COUNTS, ()),
    "ordinal": ("ordinal", False, np.array([1.0, 2, 2, 2, 3.5, 7, 7]), ()),
}
LINKS = {name: make_link(kind, log, y, y) for name, (kind, log, y, _) in COLUMNS.items()}
for plain, settings in {
    "positive": (1, 0.5),
    "zeros": (0, 0.3),
    "mass at the top": (1, 0.1),
    "count": (0, 2),
}.items():
    COLUMNS[f"asinh, {plain}"] = COLUMNS[plain]
    LINKS[f"asinh, {plain}"] = with_asinh(LINKS[plain], *settings, COLUMNS[plain][2])
SMOOTH = [name for name, link in LINKS.items() if not link.discrete]


def component(name):
    """A family and an atom that is as wide as the column, and its latent normal."""
    link = LINKS[name]
    latent = link.latent(COLUMNS[name][2])
    scaling = Scaling(latent.mean(keepdims=True), latent.std(keepdims=True))
    normal = FullFamily(scaling)
    law = stats.norm(latent.mean() - 0.2 * latent.std(), 0.8 * latent.std())
    return LinkedFamily(scaling, normal, (link,), ((),)), normal.atoms(law.mean()[None], law.var()[None]), law


def density(name, y):
    family, atoms, _ = component(name)
    return np.exp(family.log_known(atoms, exact_cells(np.asarray(y, float)[:, None]), None)[0])


def nodes_and_masses(name):
    """Values, and the mass that the family's density gives to each: by Simpson's rule where it is smooth."""
    link, law = LINKS[name], component(name)[2]
    if link.discrete:
        y = getattr(link, "levels", np.arange(2000.0))
        return y, density(name, y)
    ends = np.clip(law.ppf([1e-7, 1 - 1e-7]), *link.latent(np.array(link.support) + [1e-150, -1e-12]))
    edges = link.value(np.linspace(*ends, 20001))
    y, masses = (edges[1:] + edges[:-1]) / 2, np.array(link.masses, float)
    smooth = integrate.simpson([density(name, at) for at in (edges[:-1], y, edges[1:])], dx=0.5, axis=0)
    at_bounds = density(name, masses) if len(masses) else []
    return np.append(y, masses), np.append(smooth * np.diff(edges), at_bounds)


@pytest.mark.parametrize("name", LINKS)
def test_values_and_cuts_are_inverses(name, rng):
    link, y = LINKS[name], COLUMNS[name][2]
    assert link.masses == COLUMNS[name][3]
    np.testing.assert_allclose(link.value(link.latent(y)), y, atol=1e-12)
    latent = component(name)[2].rvs((2000, 1), rng)
    values, points = link.value(latent), np.concatenate([y, y + 0.3, y - 0.3, [-1, 1e3]])
    np.testing.assert_array_equal(values <= points + 1e-13, latent <= link.cut(points + 1e-13))
    np.testing.assert_array_equal(values < points - 1e-13, latent < link.cut_below(points - 1e-13))
    for mass in link.masses or (y if link.discrete else ()):
        inside = (link.cut_below(np.array(mass)) < latent) & (latent <= link.cut(np.array(mass)))
        np.testing.assert_array_equal(np.isclose(values, mass, rtol=0, atol=1e-13), inside)


@pytest.mark.parametrize("name", SMOOTH)
def test_the_jacobian_is_the_slope_of_the_latent(name):
    link, y = LINKS[name], COLUMNS[name][2][:6]
    slope = (link.latent(y + 1e-6) - link.latent(y - 1e-6)) / 2e-6
    np.testing.assert_allclose(np.exp(link.log_slope(y)), slope, rtol=1e-6)


@pytest.mark.parametrize("name", LINKS)
def test_the_density_gives_the_distribution_function_and_the_mean(name):
    (family, atoms, _), (y, mass) = component(name), nodes_and_masses(name)
    law = family.distribution(atoms)
    assert mass.sum() == pytest.approx(1, abs=1e-5)
    for point in COLUMNS[name][2]:
        assert law.cdf(np.array(point)).item() == pytest.approx(mass[y <= point].sum(), abs=1e-3)
    sd = np.sqrt(mass @ (y - mass @ y) ** 2)
    assert law.mean().item() == pytest.approx(mass @ y, abs=0.01 * sd)


@pytest.mark.parametrize("name", LINKS)
def test_nothing_lies_outside_the_support(name):
    link, (family, atoms, _) = LINKS[name], component(name)
    (low, high), law = link.support, family.distribution(atoms)
    values = link.value(np.array([-1e300, -1e9, -800, 0, 800, 1e9, 1e300]))
    assert (np.diff(values) >= 0).all() and low <= values[0] and values[-1] <= high
    assert not family.impossible(exact_cells(values[1:-1, None])).any()
    outside = [y for y in (low - 1, low - 1e-9, high + 1e-9, high + 1) if np.isfinite(y)]
    assert not density(name, outside).any()
    assert law.cdf(np.array(low - 1e-9)).item() == 0 == law.sf(np.array(high)).item()


@pytest.mark.parametrize("logarithmic", [False, True])
@pytest.mark.parametrize("asinh", [False, True])
def test_a_mean_is_the_integral_however_narrow_the_component(logarithmic, asinh, rng):
    values = rng.gamma(2, 3, 200)
    link = make_link("positive", logarithmic, values, values)
    link = with_asinh(link, 2.0, 1.5, values) if asinh else link
    latent = link.latent(values)
    centre, sd = rng.choice(latent, 500), latent.std() * np.geomspace(0.01, 0.6, 500)
    z = np.linspace(-8, 8, 2001)[:, None]
    drawn, weights = link.value(centre + z * sd), np.exp(-(z[:, 0] ** 2) / 2)
    mean = np.average(drawn, 0, weights)
    deviation = np.sqrt(np.average((drawn - mean) ** 2, 0, weights))
    assert (np.abs(link.mean(centre, sd) - mean) < 1e-3 * deviation).all()
