"""What real R makes of our files, and we of its objects."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.posterior.posterior import posterior_of
from tests.r.test_files import FAITHFUL, KINDS
from tests.support.real_r import REFERENCE, SHORT, SIX, need, run_r, run_with_rpy2

ODD = ['"); stop("run', "`a b`\\", "zoë 群", "NA"]


def test_the_reference_objects_return_identical_but_for_label_numbers(tmp_path):
    need()
    for name in SIX:
        bnp.r.write_rds(bnp.r.read_rds(REFERENCE / f"{name}.rds"), tmp_path / f"{name}.rds")
    code = """
    renumbered <- function(path) {
      fit <- readRDS(path)
      keys <- matrix(paste(fit$clust, fit$group_log), nrow(fit$clust))
      if (fit$dep) fit$clust <- t(apply(keys, 1, function(draw) match(draw, draw)))
      fit
    }
    for (file in dir(args[1])) cat(do.call(identical, lapply(file.path(args, file), renumbered)), "")
    """
    assert run_r(code, tmp_path, REFERENCE).split() == ["TRUE"] * 6


def test_arrays_and_names_are_where_r_expects_them(tmp_path):
    need()
    data = FAITHFUL.set_axis(ODD[:2], axis=1).rename(index="é{}".format)
    fit = bnp.PYdensity(data, SHORT, output={"out_param": True}, seed=1)
    grouped = bnp.DDPdensity(FAITHFUL["waiting"], pd.Categorical(ODD * 15, ODD), SHORT, seed=1)
    bnp.r.write_rds(fit, tmp_path / "a.rds")
    bnp.r.write_rds(grouped, tmp_path / "b.rds")
    code = """
    a <- readRDS(args[1]); b <- readRDS(args[2])
    normal <- function(k) {
      s <- a$sigma2[[7]][, , k]
      exp(-mahalanobis(a$grideval, a$mean[[7]][k, ], s) / 2) / (2 * pi * sqrt(det(s)))
    }
    stopifnot(all.equal(a$density[7, ], drop(sapply(seq_along(a$probs[[7]]), normal) %*% a$probs[[7]])))
    writeLines(c(colnames(a$data), rownames(a$data)[2], levels(b$group)))
    writeLines(sprintf("%.17g", b$density[9, 3, 5]))
    colnames(a$data) <- c("renamed", "in R")
    saveRDS(a, args[1], ascii = TRUE, version = 2)
    """
    *names, value = run_r(code, tmp_path / "a.rds", tmp_path / "b.rds").splitlines()
    assert names == [*ODD[:2], "é1", *ODD]
    assert float(value) == grouped.density[8, 2, 4]
    back = bnp.r.read_rds(tmp_path / "a.rds")
    assert back.columns == ["renamed", "in R"] and back.index.equals(fit.index)


def test_coda_and_posterior_read_the_chains(tmp_path):
    need("coda", "posterior")
    mcmc = {"niter": 900, "nburn": 100, "nchains": 3, "thin": 2, "print_message": False}
    fit = bnp.PYdensity(FAITHFUL["waiting"], mcmc, seed=1)
    bnp.r.write_rds(fit, tmp_path / "chains.rds", coda=True)
    code = """
    x <- readRDS(args[1])
    stopifnot(identical(x, coda::mcmc.list(lapply(x, function(m) coda::mcmc(m[, ], start = 101, thin = 2)))))
    draws <- posterior::as_draws_array(x)
    table <- sapply(c(mean = mean, rhat = posterior::rhat, ess_bulk = posterior::ess_bulk), function(f) {
      apply(unclass(draws), 3, f)
    })
    write.csv(cbind(table, ess = coda::effectiveSize(x)), args[2])
    """
    run_r(code, tmp_path / "chains.rds", tmp_path / "table.csv")
    theirs = pd.read_csv(tmp_path / "table.csv", index_col=0).rename_axis(None)
    pd.testing.assert_frame_equal(theirs, fit.diagnostics()[theirs.columns], rtol=0.01)


def test_frames_become_data_frames(tmp_path):
    need()
    frame = pd.DataFrame(
        {
            "real": np.array([1.5, np.nan], np.float32),
            "count": pd.array([None, 2], "UInt8"),
            "large": [2**40, 1],
            "flag": [True, None],
            "text": ["NA", None],
            "level": pd.Categorical([None, "a"], ["z", "a"], ordered=True),
            "time": pd.to_datetime(["1970-01-02", None]),
        },
        index=["x", "y"],
    )
    frames = [frame, pd.DataFrame({0: [7, 8]}, pd.Index([3, 3], name="cluster")), frame[["large"]][:0]]
    for number, each in enumerate(frames):
        bnp.r.write_rds(each, tmp_path / f"{number}.rds")
    code = """
    setwd(args[1])
    first <- data.frame(
      real = c(1.5, NA), count = c(NA, 2L), large = c(2^40, 1), flag = c(TRUE, NA), text = c("NA", NA),
      level = ordered(c(NA, "a"), c("z", "a")), time = as.POSIXct(c("1970-01-02", NA), "UTC"),
      row.names = c("x", "y")
    )
    second <- data.frame(cluster = c(3L, 3L), `0` = 7:8, check.names = FALSE)
    cat(identical(readRDS("0.rds"), first), identical(readRDS("1.rds"), second), nrow(readRDS("2.rds")))
    """
    assert run_r(code, tmp_path) == "TRUE TRUE 0"


def test_a_model_of_another_class_is_named(tmp_path):
    need()
    run_r("saveRDS(lm(waiting ~ eruptions, faithful), args[1])", tmp_path / "lm.rds")
    with pytest.raises(ValueError, match="class lm, not a BNPdens"):
        bnp.r.read_rds(tmp_path / "lm.rds")


BOTH_ROUTES = """
import os, sys, pytest, pybnpmix as bnp
libraries = os.environ.get("LD_LIBRARY_PATH")
bnp.r.to_r(bnp.datasets.load_faithful())
assert os.environ.get("LD_LIBRARY_PATH") == libraries
from rpy2 import robjects
from rpy2.robjects import numpy2ri, r
from tests.support.real_r import REFERENCE, SIX, assert_same_fit

path, converter = sys.argv[1], robjects.conversion.get_conversion()
ours = bnp.DDPdensity("bill_length_mm", "species", {"niter": 30}, data=bnp.datasets.load_penguins())
for obj, coda in [(ours, False), (ours, True), (ours.partition(), False), (ours.to_frame(), False)]:
    bnp.r.write_rds(obj, path, coda=coda)
    with (robjects.default_converter + numpy2ri.converter).context():
        made = bnp.r.to_r(obj, coda=coda)
    assert r["identical"](made, r["readRDS"](path))[0]
assert_same_fit(bnp.r.from_r(bnp.r.to_r(ours)), ours)
assert bnp.r.to_r(ours).rx2("niter")[0] == 30
for name in SIX:
    file = str(REFERENCE / f"{name}.rds")
    assert_same_fit(bnp.r.from_r(r["readRDS"](file)), bnp.r.read_rds(file))
with pytest.raises(ValueError, match="class function"):
    bnp.r.from_r(r["sum"])
with pytest.raises(TypeError, match="read_rds"):
    bnp.r.from_r(path)
assert robjects.conversion.get_conversion() is converter
"""


def test_rpy2_and_files_give_the_same_objects(tmp_path):
    run_with_rpy2(BOTH_ROUTES, tmp_path / "x.rds")


def test_rpy2_is_asked_for_by_name_and_kept_to_the_main_thread(monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    with pytest.raises(ImportError, match="pip install rpy2"):
        bnp.r.to_r(FAITHFUL)
    with ThreadPoolExecutor(1) as pool, pytest.raises(RuntimeError, match="main thread"):
        pool.submit(bnp.r.from_r, None).result()


def test_bnpmix_methods_work_on_our_fits(tmp_path):
    need("BNPmix")
    fits = {}
    for kind, fit in KINDS.items():
        for out_type in ("FULL", "MEAN", "CLUST"):
            path = tmp_path / f"{kind}-{out_type}.rds"
            fits[path] = fit(SHORT, output={"out_type": out_type, "out_param": True}, seed=1)
            bnp.r.write_rds(fits[path], path)
    code = """
    library(BNPmix); pdf(NULL)
    for (path in args) {
      fit <- readRDS(path)
      print(fit); summary(fit); print(plot(fit, show_hist = TRUE, show_clust = TRUE))
      stopifnot(coda::niter(BNPdens2coda(fit)) == 40)
      saveRDS(partition(fit), path)
    }
    """
    assert run_r(code, *fits).count("Average number of groups") == 12
    for path, fit in fits.items():
        theirs = bnp.r.read_rds(path)
        np.testing.assert_allclose(theirs.psm, fit.partition().psm)
        assert theirs.scores[2] == pytest.approx(fit.partition().scores[2])


EVERY_MODEL = """
library(BNPmix); set.seed(1); setwd(args[1])
y <- rep(c(-9, 0, 9), 8) + rnorm(24); two <- cbind(y, rnorm(24)); x <- rnorm(24)
tight <- list(a0 = 300, b0 = 300)
priors <- list(
  LS = list(k0 = 0.02, n0 = 300, Sigma0 = diag(300, 2)),
  L = list(S20 = diag(50, 2), S0 = diag(2), n0 = 300, Sigma0 = diag(300, 2)),
  DLS = list(k0 = c(0.02, 0.02), a0 = c(300, 300), b0 = c(300, 300))
)
for (type in c("FULL", "MEAN", "CLUST")) for (method in c("MAR", "ICS", "SLI")) for (model in names(priors)) {
  mcmc <- list(niter = 1020, nburn = 1000, method = method, model = model, hyper = FALSE)
  output <- list(out_type = type, out = type, out_param = TRUE)
  keep <- function(kind, fit) saveRDS(fit, paste(kind, type, method, model, sep = "-"))
  keep("multivariate", PYdensity(two, mcmc, priors[[model]], c(output, list(grid = two))))
  if (model == "DLS") next
  keep("regression", PYregression(y, x, mcmc, c(tight, list(S0 = diag(c(100, 1e-4)))), output))
  if (type != "MEAN") keep("univariate", PYdensity(y, mcmc, c(tight, k0 = 0.02, s20 = 50), output))
  if (method == "ICS" && model == "LS") keep("grouped", DDPdensity(y, x > 0, mcmc, list(), output))
}
"""


def test_every_model_of_bnpmix_imports_with_labels_that_index_its_parameters(tmp_path):
    need("BNPmix")
    run_r(EVERY_MODEL, tmp_path)
    paths = sorted(tmp_path.iterdir())
    assert len(paths) == 60
    for path in paths:
        fit = bnp.r.read_rds(path)
        assert posterior_of(fit).output.out_type == path.name.split("-")[1]
        bnp.r.write_rds(fit, f"{path}.again")
        if not fit.dep:
            centres = np.array(
                [c.reshape(len(c), -1)[z, 0] for c, z in zip(fit.mean or fit.beta, fit.clust, strict=True)]
            )
            # The groups are 9 apart with an sd of 1, so a wrong component would be far off.
            assert np.sqrt(np.mean((centres - posterior_of(fit).data.y[:, 0]) ** 2)) < 2, path.name
            assert np.isfinite(fit.waic())
    code = """
    sorted <- function(path) {
      fit <- readRDS(path)
      fit$clust <- t(apply(matrix(paste(fit$clust, fit$group_log), 20), 1, function(z) match(z, z)))
      for (name in c("mean", "beta", "sigma2", "probs")) if (is.list(fit[[name]])) {
        fit[[name]][] <- lapply(fit[[name]], function(a) array(sort(a), dim(a)))
      }
      fit
    }
    for (path in args) if (!identical(sorted(path), sorted(paste0(path, ".again")))) cat(basename(path), "")
    """
    assert run_r(code, *paths) == ""


@pytest.mark.parametrize("order", [("BNPmix", "pybnpmix"), ("pybnpmix", "BNPmix")])
def test_the_r_package_lives_beside_bnpmix(order, tmp_path):
    need("BNPmix", "reticulate")
    code = """
    install.packages(args[1], args[2], repos = NULL, type = "source", quiet = TRUE)
    .libPaths(c(args[2], .libPaths()))
    for (package in args[3:4]) library(package, character.only = TRUE)
    mcmc <- list(niter = 50, nburn = 10, print_message = FALSE)
    for (fit in list(BNPmix::PYdensity(precip, mcmc), pybnpmix::PYdensity(precip, mcmc))) {
      ours <- pybnpmix::partition(fit)$psm
      stopifnot(all.equal(BNPmix::partition(fit)$psm, unname(ours)), inherits(plot(fit), "ggplot"))
      print(fit)
    }
    """
    root = Path(__file__).parents[2]
    python = {"RETICULATE_PYTHON": sys.executable, "PYTHONPATH": os.pathsep.join(sys.path)}
    assert run_r(code, root / "R", tmp_path, *order, **python).count("BNPdens object") == 2


def test_missing_r_fails_only_where_it_is_required(monkeypatch):
    monkeypatch.setenv("PYBNPMIX_REQUIRE_R", "1")
    with pytest.raises(pytest.fail.Exception):
        need("no.such.package")
    monkeypatch.delenv("PYBNPMIX_REQUIRE_R")
    with pytest.raises(pytest.skip.Exception):
        need("no.such.package")
