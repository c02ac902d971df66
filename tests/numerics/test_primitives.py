import numpy as np
import pytest
from scipy import stats

from pybnpmix.numerics import jit, lanes, linalg
from pybnpmix.numerics.native import Native
from pybnpmix.numerics.pointers import Vec, matrix
from pybnpmix.numerics.random import Rng, beta, bits, gamma, make_rng, normal, uniform, uniform_at
from pybnpmix.numerics.structs import Struct


def compiled(function):
    return Native(function, users=True)


@compiled
def exp_and_log(x: Vec, exps: Vec, logs: Vec, count: int) -> None:
    for i in range(0, count, lanes.LANES):
        lanes.store(exps, i, lanes.exp(lanes.load(x, i)))
        lanes.store(logs, i, lanes.log(lanes.load(exps, i)))


@compiled
def draw(rng: Rng, kind: int, a: float, b: float, out: Vec, count: int) -> None:
    key = bits(rng) if kind == 4 else np.uint64(0)
    for i in range(count):
        if kind == 0:
            out[i] = uniform(rng)
        elif kind == 1:
            out[i] = normal(rng)
        elif kind == 2:
            out[i] = gamma(rng, a)
        elif kind == 3:
            out[i] = beta(rng, a, b)
        else:
            out[i] = uniform_at(key, i)


@compiled
def inverse_wishart_factor(scale: Vec, df: float, out: Vec, rng: Rng) -> None:
    linalg.cholesky(matrix(scale, 3), 3)
    linalg.draw_precision_factor(matrix(scale, 3), df, matrix(out, 3), 3, rng)


def sample(kind, a=0.0, b=0.0, count=400_000, seed=1):
    out = np.empty(count)
    draw(make_rng(seed), kind, a, b, out, count)
    return out


def test_vector_exp_and_log_match_numpy():
    x = np.linspace(-699, 699, 16_000)
    exps, logs = np.empty_like(x), np.empty_like(x)
    exp_and_log(x, exps, logs, len(x))
    np.testing.assert_allclose(exps, np.exp(x), rtol=2e-13)
    np.testing.assert_allclose(logs, np.log(exps), rtol=1e-14, atol=1e-15)


def test_the_cheap_bound_on_exp_is_one_and_is_close():
    @compiled
    def bound(x: Vec, out: Vec, count: int) -> None:
        for i in range(0, count, lanes.LANES):
            lanes.store(out, i, lanes.exp_bound(lanes.load(x, i)))

    x = np.append(np.linspace(-699, 699, 160_000), np.arange(-1000, 1000) * np.log(2))
    out = np.empty_like(x)
    bound(x, out, len(x))
    assert (out / np.exp(x)).min() > 1 and (out / np.exp(x)).max() < 1.07


def test_vector_exp_saturates():
    x = np.tile([-np.inf, -701.0, np.nan, 1e9], 4)
    exps = np.empty(16)
    exp_and_log(x, exps, np.empty(16), 16)
    np.testing.assert_allclose(exps[:4], [0, 0, 0, np.exp(700)], rtol=1e-12)


def test_the_stream_is_numpys_sfc64():
    expected = np.random.Generator(np.random.SFC64(5)).random(100)
    np.testing.assert_allclose(sample(0, count=100, seed=5), expected, rtol=0, atol=2.0**-52)


@pytest.mark.parametrize(
    "arguments, law",
    [
        ((1,), stats.norm()),
        ((2, 0.05), stats.gamma(0.05)),
        ((2, 1.0), stats.gamma(1.0)),
        ((2, 37.5), stats.gamma(37.5)),
        ((3, 0.6, 2.5), stats.beta(0.6, 2.5)),
        ((4,), stats.uniform()),
    ],
)
def test_variates_follow_their_law(arguments, law):
    assert stats.kstest(sample(*arguments), law.cdf).pvalue > 1e-5


def test_normal_tails_have_their_mass():
    x = np.abs(sample(1, count=4_000_000))
    for edge in (3.0, 3.5, 4.0):
        assert stats.binomtest(int((x > edge).sum()), len(x), 2 * stats.norm.sf(edge)).pvalue > 1e-5


def test_precision_factor_is_wishart():
    scale = np.array([[2.0, 0.5, -0.3], [0.5, 1.0, 0.2], [-0.3, 0.2, 0.7]])
    rng, factors = make_rng(3), np.zeros((5000, 3, 3))
    for out in factors:
        inverse_wishart_factor(scale.ravel().copy(), 5.5, out.reshape(-1), rng)
    draws = factors.transpose(0, 2, 1) @ factors
    error = draws.std(0) / np.sqrt(len(draws))
    assert np.all(np.abs(draws.mean(0) - 5.5 * np.linalg.inv(scale)) < 4.5 * error)


def test_a_struct_refuses_an_array_it_would_misread():
    class Holder(Struct):
        values: Vec

    for wrong in (np.zeros(4, np.float32), np.zeros(8)[::2], np.zeros((2, 2))):
        with pytest.raises(TypeError, match="contiguous"):
            Holder(values=wrong)


def test_a_change_to_an_imported_helper_changes_the_cache_folder(monkeypatch):
    module, source = "pybnpmix.numerics.linalg", jit._source
    before = jit.fingerprint.__wrapped__(module)
    monkeypatch.setattr(jit, "_source", lambda name: source(name) + "#" * name.endswith(".jit"))
    assert jit.fingerprint.__wrapped__(module) != before
