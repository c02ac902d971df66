"""`fit` and `predict` on Dask collections. A table counts as large here from 400 rows."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.fit_files.archive import FormatError
from pybnpmix.fitting import automatic, sharded
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.running import effort, watching
from pybnpmix.shards import workers
from tests.cli import test_commands
from tests.support.kinds import assert_same_draws

dd = pytest.importorskip("dask.dataframe")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore:fit stopped at its limit")
run = test_commands.run

N, SAMPLE = 6000, 400
TRUTH = np.random.default_rng(1).choice(2, N, p=[0.7, 0.3])
TABLE = pd.DataFrame(np.random.default_rng(2).normal(size=(N, 2)) + 9 * TRUTH[:, None], columns=["a", "b"])


@pytest.fixture(scope="module", autouse=True)
def small_samples():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(watching, "WATCHED", SAMPLE)
        patch.setattr(automatic, "LARGE", SAMPLE)
        patch.setattr(sharded, "PILOT_ROWS", SAMPLE + 100)
        patch.setattr(effort, "_LEAST_CHAINS", 2)
        yield


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(**options, local_directory=tmp_path_factory.mktemp("dask")) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def frame_of(table=TABLE):
    return dd.from_pandas(table, npartitions=3)


def fit_of(rows, **options):
    rows = frame_of(rows) if isinstance(rows, pd.DataFrame) else rows
    return bnp.fit(rows, **{"seed": 1, "max_sweeps": 12, "threads": 1, "progress": False} | options)


def unwatched(count=1):
    """Rows that the sample does not have."""
    return np.setdiff1d(np.arange(N), watching.watched_rows(N, 1))[-count:]


def changed(column, value, table=TABLE):
    table = table.copy()
    table.loc[unwatched(), column] = value
    return table


@pytest.fixture(scope="module")
def fit():
    return fit_of(TABLE)


def test_the_answers_are_of_all_rows_and_not_of_the_sample(fit, tmp_path):
    clusters, means = fit.clusters(), TABLE.groupby(TRUTH).mean()
    assert len(fit.index) == SAMPLE and clusters["size"].sum() == N and f"{N:,} rows" in fit.summary()
    np.testing.assert_array_equal(fit.partition().labels, TRUTH[fit.index])
    # Four standard errors of a mean of 12 draws, where the sample alone would be 0.06 and 0.09 off.
    errors = 1 / np.sqrt(np.bincount(TRUTH))
    assert (np.abs(clusters["mean[a]"] - means["a"]) < 4 * errors / np.sqrt(12)).all()
    assert (clusters["mean[a]_high"] - clusters["mean[a]_low"] < 6 * errors).all()
    assert fit.pdf([[0, 0]]) == pytest.approx(0.7 / (2 * np.pi), rel=0.1)
    assert len(fit.plot_data()) and "fit.resume" not in fit.summary()
    fit.save(tmp_path / "fit.bnp")
    assert_same_draws(bnp.load(tmp_path / "fit.bnp"), fit)
    with pytest.raises(ValueError, match="does not hold its rows"):
        fit.resume(5)


def test_a_number_of_clusters_is_asked_for_and_other_cuts_are_taken():
    fit = fit_of(TABLE, n_clusters=3)
    assert fit.partition().n_clusters == 3 and sum(fit.cuts().loc[3, "sizes"]) == N
    assert fit.clusters()["size"].min() > N / 10
    cut = fit.partition(n_clusters=2)
    np.testing.assert_array_equal(fit.predict(frame_of(), partition=cut).compute(), TRUTH)
    found = fit.compare_clusters(pd.DataFrame({"truth": TRUTH}), cut)
    np.testing.assert_allclose(found["estimate"], [0, 1], atol=1e-9)


def test_arrays_threads_and_empty_partitions_change_no_draw(fit):
    assert_same_draws(fit_of(da.from_array(TABLE.to_numpy(), chunks=(N // 3, 1)), threads=3), fit)
    gapped = dd.concat([frame_of().partitions[0].query("a > 100"), frame_of().assign(c=1.0)[["a", "b"]]])
    assert_same_draws(fit_of(["a", "b"], data=gapped), fit)


def test_calls_run_where_they_are_sent(client):
    cluster, addresses = workers.OnCluster(client), sorted(client.nthreads()) * 3
    value = cluster.submit([workers.Call(addresses[0], lambda: 1, [])])
    calls = [
        workers.Call(address, lambda _: distributed.get_worker().address, value) for address in addresses
    ]
    assert cluster.fetch(cluster.submit(calls)) == addresses and cluster.holders(value)[0] in addresses


def test_a_worker_that_dies_changes_no_draw(fit, client, tmp_path, monkeypatch):
    before, marker, sweeps = set(client.run(os.getpid).values()), tmp_path / "killed", count()

    def fatal_once(function, *shards):
        if not marker.exists():
            marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*shards)

    def submit(self, calls, submit=workers.OnCluster.submit):
        if getattr(calls[0].function, "func", None) is workers.sweep_shards and next(sweeps) == 18:
            calls[0] = calls[0]._replace(function=partial(fatal_once, calls[0].function))
        return submit(self, calls)

    monkeypatch.setattr(workers.OnCluster, "submit", submit)
    assert_same_draws(fit_of(TABLE, executor=client), fit)
    assert int(marker.read_text()) in before - set(client.run(os.getpid).values())


@pytest.mark.exhaustive
def test_the_command_line_fits_parquet_files_on_a_scheduler(fit, client, run):
    os.mkdir("rows")
    for number, rows in enumerate(np.split(np.arange(N), 3)):
        TABLE.iloc[rows].assign(id=rows).to_parquet(f"rows/{number}.parquet")
    where = ["--scheduler", client.scheduler.address]
    shown = run("fit", "rows", *where, "--seed=1", "--max-sweeps=12", "--out=f.bnp", "--labels=labels")
    assert "'id' is left out" in shown.err and "2 clusters" in shown.out
    assert_same_draws(bnp.load("f.bnp"), fit)
    np.testing.assert_array_equal(pd.read_parquet("labels")["cluster"], TRUTH)
    run("predict", "f.bnp", "rows/*.parquet", *where, "--out=again")
    pd.testing.assert_frame_equal(pd.read_parquet("again"), pd.read_parquet("labels"))
    assert "keeps only 400" in run("summary", "f.bnp", "--labels=some.csv").err
    TABLE.to_csv("rows.csv")
    for words, message in (
        (["rows", "--group=a"], "--group cannot go with --scheduler"),
        (["rows.csv"], "must be Parquet"),
        (["nothing"], "no Parquet file or folder"),
        (["rows", "--labels=rows.csv"], "a new folder"),
    ):
        assert message in run("fit", *words, *where, status=1).err


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["part-{:05d}.parquet", "part.{}.parquet", "day={}/rows.parquet"])
def test_labels_from_a_cluster_line_up_with_their_rows(name, fit, client, run):
    table = TABLE.assign(a=TABLE["a"].mask(TABLE.index % 7 == 0))
    for number, rows in enumerate(np.split(np.arange(N), 12)):
        (path := Path("rows", name.format(number))).parent.mkdir(parents=True, exist_ok=True)
        table.iloc[rows].to_parquet(path, index=False, row_group_size=200)
    Path("rows/_SUCCESS").touch()
    fit.save("f.bnp")
    where = ["predict", "f.bnp", "rows", "--scheduler", client.scheduler.address]
    run(*where, "--out=labels")
    for read in (pd.read_parquet, lambda folder: dd.read_parquet(folder).compute()):
        np.testing.assert_array_equal(read("labels")["cluster"], fit.predict(read("rows")))
    run(*where, "--out=complete", "--na=omit")
    rows, complete = pd.read_parquet("rows"), pd.read_parquet("complete")
    np.testing.assert_array_equal(complete["row"] - 1, rows.dropna().index)
    np.testing.assert_array_equal(complete["cluster"], fit.predict(rows.dropna()))
    assert complete["file"].iloc[0] == name.format(0)


def test_lazy_probabilities_are_written_as_parquet(fit, tmp_path):
    fit.predict_proba(frame_of()).to_parquet(tmp_path / "chances")
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "chances").reset_index(drop=True),
        fit.predict_proba(TABLE).rename(columns=str),
        check_names=False,
        check_column_type=False,
    )


@pytest.mark.parametrize(
    "counter", [np.arange(N) + 500, np.random.default_rng(3).permutation(N), np.arange(N) % 2000]
)
def test_a_counter_is_left_out_as_it_is_in_memory(counter, fit):
    with pytest.warns(bnp.warnings.LeftOutWarning, match="'n' is left out: it looks like an identifier"):
        assert_same_draws(fit_of(TABLE.assign(n=counter)), fit)


def test_an_interrupted_run_goes_on_from_its_checkpoint(fit, tmp_path, monkeypatch):
    sweeps, sweep = count(), workers.sweep_shards

    def interrupted(*call):
        if next(sweeps) == 22:
            raise KeyboardInterrupt
        return sweep(*call)

    with monkeypatch.context() as patch, pytest.raises(bnp.Interrupted, match="checkpoint="):
        patch.setattr(workers, "sweep_shards", interrupted)
        fit_of(TABLE, checkpoint=tmp_path)
    assert 0 < len(bnp.load(tmp_path).chain) < len(fit.chain)
    assert_same_draws(fit_of(TABLE, checkpoint=tmp_path, seed=None), fit)
    with pytest.raises(ValueError, match="differs in its rows"):
        fit_of(changed("a", 0.0), checkpoint=tmp_path)


@pytest.mark.exhaustive
def test_a_checkpoint_follows_the_rounds(tmp_path, monkeypatch):
    monkeypatch.setattr(effort, "_SWEEPS", 6)
    monkeypatch.setattr(effort, "_TIME", 1)
    fit = fit_of(TABLE, max_sweeps=24)
    assert fit.niter == 24
    assert_same_draws(fit_of(TABLE, max_sweeps=24, checkpoint=tmp_path), fit)
    assert_same_draws(fit_of(TABLE, max_sweeps=48, checkpoint=tmp_path), fit_of(TABLE, max_sweeps=48))


@pytest.mark.parametrize(
    "name, value", [("shards.members", 5.0), ("shards.members", -2.0), ("mix.size", 100.0)]
)
def test_a_damaged_state_is_refused(fit, tmp_path, name, value):
    saved = posterior_of(fit).run
    states = tuple(state | {name: np.full_like(state[name], value)} for state in saved.states)
    bnp.BNPdens(replace(saved, states=states)).save(tmp_path / "fit.bnp")
    with pytest.raises(FormatError):
        bnp.load(tmp_path / "fit.bnp")


def test_predictions_are_lazy_and_those_of_a_table(fit):
    computed = []
    rows = TABLE.iloc[:50].assign(b=lambda table: table["b"].mask(table.index == 3), note="x")
    frame = frame_of(rows).map_partitions(lambda part: computed.append(1) or part, meta=frame_of(rows)._meta)
    labels, shares = fit.predict(frame), fit.predict_proba(frame.query("a > 100 or a < 100"))
    assert isinstance(labels, dd.Series) and not computed
    pd.testing.assert_series_equal(labels.compute(), fit.predict(rows))
    pd.testing.assert_frame_equal(shares.compute(), fit.predict_proba(rows))
    assert fit.predict(frame.query("a > 100")).compute().empty
    values = rows[["a", "b"]].to_numpy()
    for method in (fit.predict, fit.predict_proba):
        np.testing.assert_allclose(method(da.from_array(values, chunks=(20, 1))).compute(), method(values))
    with pytest.raises(ValueError, match="no column 'b'"):
        fit.predict(frame[["a", "note"]])


@pytest.mark.exhaustive
def test_one_column_is_a_series_or_a_flat_array():
    fit = fit_of(frame_of()["a"], max_sweeps=4)
    expected = fit.predict(TABLE["a"])
    np.testing.assert_array_equal(fit.predict(frame_of()["a"]).compute(), expected)
    assert fit.predict_proba(da.from_array(TABLE["a"].to_numpy(), 2500)).compute().shape == (N, 2)


def test_missing_cells_are_integrated_out_or_their_rows_omitted(rng):
    """Only low values of a lack b, so the complete rows overstate its mean by 0.3."""
    table = TABLE.assign(b=TABLE["a"] * 0.9 + TABLE["b"] * 0.3)
    gapped = table.assign(b=table["b"].mask((table["a"] < 0) & (rng.random(N) < 0.6)))
    assert fit_of(gapped).clusters()["mean[b]"][0] == pytest.approx(table["b"][TRUTH == 0].mean(), abs=0.05)
    with pytest.warns(UserWarning, match=f"Omitted {gapped['b'].isna().sum():,} of {N:,} rows"):
        assert fit_of(gapped, na="omit", max_sweeps=2).clusters()["size"].sum() == gapped["b"].notna().sum()


def test_what_the_sample_lacks_still_decides_the_model():
    table = TABLE.assign(
        g=np.where(TRUTH, "x", "y"), size=np.exp(TABLE["b"] / 2), flag=0.0, total=TABLE["a"] * 2
    )
    table = table.drop(columns="b")
    for row, (name, value) in zip(
        unwatched(4), {"g": "rare", "size": -1, "flag": 1, "total": 3}.items(), strict=True
    ):
        table.loc[row, name] = value
    fit = fit_of(table, max_sweeps=2)
    assert fit.types["size"] == "continuous" and fit.types["flag"] == "categorical"
    assert "Derived" not in repr(fit) and fit.pdf(["rare"], dimension="g") > 0


def test_far_rows_that_the_sample_lacks_spoil_no_cluster():
    clusters = fit_of(changed("a", 1e6)).clusters()
    np.testing.assert_allclose(clusters["sigma2[a, a]"], 1, atol=0.15)


@pytest.mark.exhaustive
def test_one_column_of_intervals_is_kept_and_several_become_plain(rng):
    table = TABLE.assign(visits=rng.poisson(1 + 5 * TRUTH))
    fit = fit_of(table)
    assert fit.types["visits"] == "count"
    assert fit.pdf([0], dimension="visits") == pytest.approx((table["visits"] == 0).mean(), abs=0.03)
    table["rating"] = rng.integers(1, 7, N)
    with pytest.warns(UserWarning, match="'visits', 'rating' will be taken as categorical or continuous"):
        assert fit_of(table, max_sweeps=2).prior["resolution[a, b, visits]"].tolist() == [0, 0, 1]
    with pytest.raises(ValueError, match="only one column"):
        fit_of(table, types={"visits": "count", "rating": "ordinal"})


@pytest.mark.exhaustive
def test_a_small_collection_is_fitted_as_a_table(faithful):
    assert_same_draws(fit_of(faithful), bnp.fit(faithful, seed=1, max_sweeps=12))


def test_bad_input_is_refused_with_its_cause():
    row, frame = unwatched()[0], frame_of()
    words = dd.from_map(
        lambda table: table,
        [TABLE[:row], changed("a", "n/a", TABLE.astype(object))[row:]],
        meta=TABLE[:0],
        enforce_metadata=False,
    )
    for rows, options, message in (
        (changed("a", np.inf), {}, f"'a' of y is infinite in row {row}"),
        (changed("a", np.nan), {"na": "raise"}, f"'a' of y is missing in row {row}"),
        (changed("a", 1e200), {}, "Change its units"),
        (changed("a", -1.0, TABLE.abs()), {"types": {"a": "positive"}}, f"-1.0 in row {row}"),
        (words, {}, f"such as 'n/a' in row {row}"),
        (frame.query("a > 100"), {}, "y is empty"),
        (da.zeros((4, 2, 2)), {}, "3 dimensions"),
        (frame, {"group": frame["a"] > 0}, "cannot be fitted by group"),
        ("a ~ b", {"data": frame}, "cannot be fitted as a regression"),
        ("c", {"data": frame}, "'c', which is not a column"),
        (frame, {"executor": ThreadPoolExecutor(1)}, "need a dask.distributed.Client"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            fit_of(rows, **options)


def test_partitions_are_shared_out_evenly_and_stay_where_they_are():
    lanes = workers.share_out([10] * 8, ["a"] * 6 + ["b", None], {"a": 2, "b": 1, "c": 1})
    assert sorted(part for _, parts in lanes for part in parts) == list(range(8))
    assert [len(parts) for _, parts in lanes] == [2] * 4 and 6 in lanes[2][1]
    assert max(lanes[0][1] + lanes[1][1]) < 6
