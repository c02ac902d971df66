# ---
# jupyter:
#   title: An untidy table
#   description: From a file with labels and gaps to a regression that uses every row.
# ---

# %% [markdown]
# A class of 237 statistics students at the University of Adelaide filled in a questionnaire (Venables and
# Ripley, 2002). We want to know whether men have wider hands than women of the same height. Many students
# skipped a question, and a regression would silently drop those who skipped one that it needs. Here we fill
# the gaps several times over, run the regression on each completed table, and pool the results.
#
# ## Read the file
#
# We first write the bundled data to a file, which stands in for your own. `read_table` works out the
# format, and would read a spreadsheet or a file from R, Stata or SPSS in the same way.

# %%
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from plotnine import aes, geom_point, ggplot, labs, scale_colour_manual
from scipy import stats

import pybnpmix as bnp
from pybnpmix.plots.style import theme_bnp

bnp.datasets.load_survey().to_csv("survey.csv", index=False)

survey = bnp.read_table("survey.csv").rename(columns={"Wr.Hnd": "Span", "NW.Hnd": "OtherSpan"})
survey.head()

# %% [markdown]
# `Span` is the width of the spread writing hand, in centimetres. The table mixes measurements with labels,
# and has gaps in both.

# %%
survey.isna().sum().to_frame("gaps").T

# %% [markdown]
# ## Fit the whole table
#
# We give `bnp.fit` every column, since a column that the regression leaves out can still help to fill a
# gap. Read the lines Types, Rounded and Missing to see what was made of each column.

# %%
fit = bnp.fit(survey, seed=1)
fit.summary()

# %% [markdown]
# Age was put on an asinh scale, which is like a log far from its centre, because a few mature students give
# it a long tail. If a kind were wrong, we would correct it with `types=`. All the checks pass.
#
# ## Look at what is filled in
#
# `impute` gives each gap its posterior mean or its likeliest level. The third student left out his height,
# and the fourth his pulse.

# %%
fit.impute().head()

# %% [markdown]
# That table is a best guess, and an analysis of it would treat the guesses as facts. With `draws=`, each
# gap is drawn from its posterior instead, so the completed tables differ where the data leaves doubt. The
# drawn heights should follow the trend of the recorded ones, and scatter as widely.

# %%
tables = fit.impute(draws=40)

one = tables[0].assign(height=np.where(survey["Height"].isna(), "drawn", "recorded"))
(
    ggplot(one, aes("Span", "Height", colour="height", shape="height"))
    + geom_point(size=2)
    + scale_colour_manual({"drawn": "#D55E00", "recorded": "#999999"})
    + labs(caption="The first of the 40 completed tables.")
    + theme_bnp()
)

# %% [markdown]
# ## Pool the regressions
#
# Rubin's (1987) rules take the mean of the m estimates. Its variance is the mean of their variances, plus
# 1 + 1/m times the variance between them. The degrees of freedom are those of Barnard and Rubin (1999).


# %%
def pool(results):
    m, df_complete = len(results), results[0].df_resid
    estimates = pd.DataFrame([result.params for result in results])
    within = pd.DataFrame([result.bse**2 for result in results]).mean()
    between = (1 + 1 / m) * estimates.var()
    share = between / (within + between)  # of the variance, that is due to the gaps
    df_observed = (df_complete + 1) / (df_complete + 3) * df_complete * (1 - share)
    df = 1 / (share**2 / (m - 1) + 1 / df_observed)
    estimate, se = estimates.mean(), np.sqrt(within + between)
    low, high = stats.t.interval(0.95, df, estimate, se)
    return pd.DataFrame({"estimate": estimate, "se": se, "low": low, "high": high, "due to gaps": share})


formula = "Span ~ Height + Sex"
pooled = pool([smf.ols(formula, table).fit() for table in tables])
pooled

# %% [markdown]
# At the same height, a man's hand is wider by a little over a centimetre. Another seed gives the same, to
# well within the standard error.

# %%
again = pool([smf.ols(formula, table).fit() for table in bnp.fit(survey, seed=2).impute(draws=40)])
again.loc[["Sex[T.Male]"]]

# %% [markdown]
# For comparison, here is the regression on the complete rows alone, which finds a larger difference.

# %%
complete = smf.ols(formula, survey).fit()
print(f"{complete.nobs:.0f} of {len(survey)} rows are complete in these three columns.")
pd.DataFrame({"estimate": complete.params, "se": complete.bse})

# %% [markdown]
# The rows that it drops explain why. The men who left out their height have smaller hands than the other men.

# %%
skipped = survey["Height"].isna().rename("skipped height")
spans = survey.groupby(["Sex", skipped])["Span"].agg(["count", "mean"])
spans.round(1)

# %% hide=true
assert fit.checks()["ok"].drop(["agreement", "convergence"]).all()
assert ((again["estimate"] - pooled["estimate"]).abs() < pooled["se"] / 3).all()
assert "'Age': continuous, on an asinh scale" in " ".join(fit.summary().split())
assert survey.loc[2, ["Height"]].isna().all() and survey.loc[3, ["Pulse"]].isna().all()
assert 1 < pooled.loc["Sex[T.Male]", "estimate"] < 1.5 and pooled.loc["Sex[T.Male]", "low"] > 0
assert pooled.loc["Sex[T.Male]", "estimate"] < complete.params["Sex[T.Male]"] - 0.1
assert spans.loc[("Male", True), "mean"] < spans.loc[("Male", False), "mean"] - 1

# %% [markdown]
# ## What this assumes
#
# The gaps are taken to be missing at random. If short students were the ones who skipped the question on
# height, and nothing else in the table shows it, the filled heights would be too great, and no check could
# tell.
#
# A column of labels is tied to the other columns only through the mixture's components. A strong tie, such
# as that of sex to height, is kept. A weak one, such as that of exercise to pulse, fades in the filled
# cells, which pulls its coefficient towards 0. If you study such a tie, fill the gaps from a
# [regression](../docs/regression.md) that names it, such as `bnp.fit("Pulse ~ Exer + Sex", data=survey)`.
