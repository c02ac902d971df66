"""R's side of the part `answers`: mclust, and a kernel density estimate."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

_MCLUST = """
    suppressMessages(library(mclust)); set.seed(1)
    # With many columns these two models take over ten minutes.
    models <- if (ncol(y) > 20) setdiff(mclust.options("emModelNames"), c("EVE", "VVE"))
"""


def evaluate(code: str, **tables: np.ndarray | pd.DataFrame) -> pd.DataFrame:
    """The data frame that our own R code ends with. Each table is a matrix of that name."""
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            pd.DataFrame(table).to_csv(Path(folder, f"{name}.csv"), index=False)
        reading = "".join(f'{name} <- as.matrix(read.csv("{name}.csv"))\n' for name in tables)
        writing = 'write.csv(answer, "answer.csv", row.names = FALSE)'
        Path(folder, "run.R").write_text(f"{reading}answer <- {{{code}}}\n{writing}\n")
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"R failed: {done.stderr}")
        return pd.read_csv(Path(folder, "answer.csv"))


def mclust_labels(y: pd.DataFrame, k: int | None) -> tuple[np.ndarray, float]:
    """The clusters of the model with the best BIC, of 1 to 9 components or of k, and the CPU seconds."""
    code = f"""
        time <- system.time(fit <- Mclust(y, G = {k or "1:9"}, modelNames = models, verbose = FALSE))
        data.frame(label = fit$classification, seconds = sum(time[1:2]))
    """
    answer = evaluate(_MCLUST + code, y=y)
    return answer["label"].to_numpy(), float(answer["seconds"][0])


def mclust_logpdf(y: np.ndarray | pd.DataFrame, points: np.ndarray | pd.DataFrame) -> np.ndarray:
    code = """
        fit <- densityMclust(drop(y), modelNames = models, verbose = FALSE, plot = FALSE)
        data.frame(log = predict(fit, drop(points), logarithm = TRUE))
    """
    return evaluate(_MCLUST + code, y=y, points=points)["log"].to_numpy()


def kde_pdf(y: np.ndarray, points: np.ndarray) -> np.ndarray:
    """With the bandwidth of Sheather and Jones (1991), and summed exactly: R's `density` bins."""
    code = "h <- bw.SJ(y); data.frame(pdf = sapply(points, function(point) mean(dnorm(point, y, h))))"
    return evaluate(code, y=y, points=points)["pdf"].to_numpy()
