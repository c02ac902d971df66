"""The commands and their flags. Nothing heavy is imported, so that --help is instant."""

import argparse
from typing import Any, NoReturn

from pybnpmix.version import VERSION

_MEASUREMENTS = "by default, all numeric ones but row numbers"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could become ambiguous when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pybnpmix: error: {message} (see {self.prog} --help)\n")


def _add_data(parser: argparse.ArgumentParser, na: str | None) -> None:
    parser.add_argument(
        "data", metavar="DATA", help="a table in a file, - for standard input, or a bundled data set"
    )
    group = parser.add_argument_group("reading DATA, where the file leaves it open")
    group.add_argument("--sep", help=r"the separator, such as ';' or '\t'")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    group.add_argument("--encoding", help="such as cp1252")
    group.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="whether the first row has names"
    )
    group.add_argument("--skip", type=int, metavar="N", help="lines above the table")
    group.add_argument("--sheet", help="the sheet of a workbook")
    group.add_argument("--name", help="the object in an .RData file")
    group.add_argument("--text", nargs="+", metavar="NAME", help="columns of labels, kept as written")
    group.add_argument(
        "--missing",
        nargs="+",
        metavar="CODE",
        help="codes for a missing value, such as -999, or age=99 for one column",
    )
    group = parser.add_argument_group("values that are missing or censored")
    group.add_argument(
        "--na",
        choices=["raise", "omit", "impute"],
        default=na,
        help=f"refuse, drop or keep the rows with missing values ({na or 'as the fit did'})",
    )
    group.add_argument(
        "--censored",
        nargs=2,
        action="append",
        metavar=("TIME", "EVENT"),
        help="TIME is only a lower bound unless EVENT is 1, or has a code that is given as in status=dead",
    )
    group.add_argument(
        "--interval",
        nargs=3,
        action="append",
        metavar=("NAME", "LEFT", "RIGHT"),
        help="a column NAME whose values lie between two others; an empty bound is infinite",
    )


def _add_imputed(group: Any) -> None:
    group.add_argument("--imputed", metavar="CSV", help="the table with missing and censored values filled")
    group.add_argument(
        "--imputations", type=int, metavar="M", help="write M random completions there, one below another"
    )
    group.add_argument(
        "--with-incomplete",
        action="store_true",
        help="begin with the gaps, as imputation 0, for mice::as.mids",
    )


def _add_cut(group: Any) -> None:
    group.add_argument("--cut", type=int, metavar="K", help="use the cut of the tree into K clusters")


def _add_regression(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("files to write for a regression")
    group.add_argument("--fitted", metavar="CSV", help="each row's fitted value and quantile residual")
    group.add_argument("--effects", metavar="CSV", help="each covariate's effect, with a 95%% interval")
    group.add_argument(
        "--contrast",
        nargs=3,
        action="append",
        metavar=("NAME", "FROM", "TO"),
        help="an effect to give, in place of those between quartiles and levels",
    )
    group.add_argument("--scale", choices=["difference", "ratio", "odds"], help="of the effects (difference)")
    group.add_argument(
        "--effects-on", metavar="WHAT", help="in place of the mean: quantile=Q, survival=T or until=T"
    )


def _add_fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a saved fit, a checkpoint folder, or an .rds from BNPmix")
    parser.add_argument(
        "--trust-formula", action="store_true", help="evaluate the fit's formula, whatever it calls"
    )


def _add_results(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("files to write")
    group.add_argument("--out", metavar="FIT", help="the fit; for R if the name ends in .rds")
    group.add_argument(
        "--labels", metavar="CSV", help="each row's cluster and its probability; after fit, outliers too"
    )
    _add_cut(group)
    group.add_argument("--cuts", metavar="CSV", help="the stability and the sizes of each cut of the tree")
    group.add_argument("--relevance", metavar="CSV", help="how much each column differs between the clusters")
    group.add_argument("--true-values", metavar="CSV", help="after --se, each row's true value")
    group.add_argument("--density", metavar="CSV", help="the density on a grid, with a 95%% band")
    group.add_argument(
        "--grid-points",
        type=int,
        metavar="N",
        help="along each column of that grid (200; 60 for two columns, 30 for three)",
    )
    group.add_argument(
        "--trace", metavar="CSV", help="the number of clusters and the hyperparameters by draw"
    )
    _add_imputed(group)
    group.add_argument("--survival", metavar="CSV", help="the survival and the hazard, with 95%% bands")
    group.add_argument("--after", type=float, metavar="T", help="give the survival of those who outlast T")
    group.add_argument(
        "--restricted-mean", metavar="CSV", help="the mean up to the end of follow-up, with a 95%% interval"
    )
    group.add_argument(
        "--times", nargs="+", type=float, metavar="T", help="at which to give the survival or that mean"
    )
    group.add_argument("--report", metavar="HTML", help="a self-contained report")
    group.add_argument("--plot", metavar="IMAGE", help="the default plot, as .png, .pdf or .svg")
    _add_regression(parser)


def _add_running(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--checkpoint", metavar="FOLDER", help="stream draws there, and go on from there if killed"
    )
    parser.add_argument("--threads", type=int, metavar="N")
    parser.add_argument("--quiet", action="store_true", help="no progress bar")


def _add_new_fit(parser: argparse.ArgumentParser, columns: str, na: str) -> None:
    _add_data(parser, na)
    parser.add_argument("--columns", nargs="+", metavar="NAME", help=columns)
    parser.add_argument("--seed", type=int, metavar="N")
    _add_running(parser)


def _add_scheduler(parser: argparse.ArgumentParser, labels: str) -> None:
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help=f"of a Dask cluster, whose workers read DATA as Parquet, and write {labels} as a folder of it",
    )


def _add_automatic(parser: argparse.ArgumentParser) -> None:
    _add_new_fit(parser, "by default, all but identifiers, dates, free text and constants", "impute")
    parser.add_argument("--formula", help='a regression, in place of --columns, such as "y ~ x + C(g)"')
    parser.add_argument("--group", metavar="NAME", help="a column of groups, which share the clusters")
    parser.add_argument(
        "--types",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=KIND",
        help="continuous, positive, count, ordinal or categorical; bounds, such as 0:1 or 18:; or levels in "
        "order, such as ordinal:low,middle,high. What is not given is worked out",
    )
    parser.add_argument("--subject", metavar="NAME", help="for repeated measures, the column of subjects")
    parser.add_argument("--se", metavar="NAME", help="the column of the response's known standard errors")
    parser.add_argument("--survey-weights", metavar="NAME", help="the column of inverse sampling chances")
    parser.add_argument("--n-clusters", type=int, metavar="K", help="report exactly so many clusters")
    parser.add_argument(
        "--ess", type=float, metavar="X", help="the effective number of draws to aim for (100)"
    )
    parser.add_argument("--max-sweeps", type=int, metavar="N", help="the most that each chain may run")
    parser.add_argument(
        "--resolution",
        nargs="+",
        metavar="STEP",
        help="the step that values were rounded to, such as 0.1, or age=1 for one column; 0 for none",
    )
    _add_scheduler(parser, "--labels")
    _add_results(parser)


def _add_model(parser: argparse.ArgumentParser, columns: str, *more_models: str) -> None:
    _add_new_fit(parser, columns, "raise")
    group = parser.add_argument_group("model and sampler")
    for name, text in {"niter": "sweeps with the burn-in (5000)", "nburn": "a fifth of niter"}.items():
        group.add_argument(f"--{name}", type=int, metavar="N", help=text)
    for name in ("thin", "nchains"):
        group.add_argument(f"--{name}", type=int, metavar="N")
    group.add_argument("--method", choices=["ICS", "MAR", "SLI"])
    group.add_argument("--model", choices=["LS", "L", "DLS", *more_models])
    group.add_argument(
        "--hyper", action=argparse.BooleanOptionalAction, default=False, help="use hyperpriors"
    )
    group.add_argument("--strength", type=float, metavar="X")
    group.add_argument("--discount", type=float, metavar="X")
    group.add_argument("--prior", metavar="JSON", help="other keys of the prior, such as '{\"k0\": 0.5}'")
    _add_results(parser)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pybnpmix", description="Bayesian nonparametric density estimation, clustering and regression."
    )
    parser.add_argument("--version", action="version", version=f"pybnpmix {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text)

    _add_automatic(
        command("fit", "estimate a density and its clusters, or a regression, with nothing to tune")
    )
    _add_model(
        command("density", "estimate a density and cluster the rows with a model you choose"),
        _MEASUREMENTS,
        "adaptive",
    )
    regression = command("regression", "fit a mixture of regressions")
    _add_model(regression, "the response, then the covariates")
    regression.add_argument("--formula", help='in place of --columns, such as "y ~ np.log(x) + C(g)"')
    ddp = command("ddp", "estimate a density for each group")
    _add_model(ddp, "the response, then the group unless --group names it")
    ddp.add_argument("--group", metavar="NAME")

    summary = command("summary", "print a saved fit's summary, and write its results")
    _add_fit(summary)
    _add_results(summary)
    resume = command("resume", "continue a saved fit or a checkpoint")
    _add_fit(resume)
    resume.add_argument(
        "--niter", type=int, metavar="N", help="more sweeps; by default, up to the planned end"
    )
    _add_running(resume)
    _add_results(resume)
    plot = command("plot", "draw a saved fit")
    _add_fit(plot)
    plot.add_argument("--out", metavar="IMAGE", required=True, help=".png, .pdf or .svg")
    plot.add_argument("--kind", help="see docs/plots.md")
    plot.add_argument("--columns", nargs="+", metavar="NAME", help="those to show")
    plot.add_argument("--covariates", nargs="+", metavar="NAME", help="those of a regression to show")
    _add_cut(plot)
    compare = command("compare", "describe a fit's clusters by columns that were not fitted")
    _add_fit(compare)
    _add_data(compare, None)
    compare.add_argument("--columns", nargs="+", metavar="NAME", required=True, help="of the fitted rows")
    compare.add_argument("--out", metavar="CSV", help="by default, standard output")
    _add_cut(compare)
    predict = command("predict", "give new rows their cluster and density")
    _add_fit(predict)
    _add_data(predict, None)
    predict.add_argument("--group", metavar="NAME", help="the column of groups, for a grouped fit")
    predict.add_argument("--out", metavar="CSV", help="by default, standard output")
    predict.add_argument("--subject", metavar="NAME", help="the column of fitted subjects to predict for")
    _add_cut(predict)
    _add_imputed(predict)
    _add_scheduler(predict, "--out")
    command("compile", "compile the usual models ahead of time, as for an image or a cluster's workers")
    return parser
