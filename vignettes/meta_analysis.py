# ---
# jupyter:
#   title: Pooling studies, and shrinking noisy estimates
#   description: A meta-analysis with its forest plot, a meta-regression, and the true means of schools.
# ---

# %% [markdown]
# Twenty-six trials counted the smokers who quit with nicotine gum and without it (Silagy, 2003). We work out
# each trial's log risk ratio and its standard error, and give both to `bnp.fit`.

# %%
import numpy as np
import pandas as pd

import pybnpmix as bnp

trials = bnp.datasets.load_gum().set_index("trial")
quit, total = (trials[[f"gum_{count}", f"control_{count}"]].to_numpy() for count in ("quit", "total"))
trials["log risk ratio"] = np.log(quit / total) @ [1, -1]
trials["se"] = np.sqrt((1 / quit - 1 / total).sum(axis=1))
fit = bnp.fit(trials["log risk ratio"], se=trials["se"], seed=1)
fit.summary()

# %% [markdown]
# ## The pooled effect
#
# The fit is of the trials' true effects, and need not be normal. Its mean is the pooled effect, so on average
# the gum makes quitting about half again as likely.

# %%
pooled = np.exp(fit.conditional_mean(band=True))
pooled.round(2)

# %% [markdown]
# The forest plot shows each trial as it was measured, and its true effect. An imprecise trial is drawn
# further towards the others than a precise one. The last line is the range for the true effect in a new
# trial, which is wider than the interval of the mean.

# %%
fit.plot()

# %% [markdown]
# `survival` at 0 is the share of such trials in which the gum truly helps.

# %%
helps = fit.survival(0, band=True)
helps.round(2)

# %% [markdown]
# ## A meta-regression
#
# Covariates of the trials go in a formula. With the standard error itself as the covariate, this asks whether
# small trials report larger effects, as they do when only the striking ones are published.

# %%
small = bnp.fit("`log risk ratio` ~ se", data=trials, se="se", seed=1).effects()
small.round(2)

# %% [markdown]
# They do seem to, so the pooled effect is probably too high. No mixture can mend that.
#
# ## Shrinkage and deconvolution
#
# The same call serves any estimates that have standard errors. Here they are the mean exam scores of 65
# schools, which have from 2 to 198 pupils in the data.

# %%
exam = bnp.datasets.load_exam()
schools = exam.groupby("school")["normexam"].agg(["mean", "size"])
noise = (exam["normexam"] - exam.groupby("school")["normexam"].transform("mean")).std()
means = bnp.fit(schools["mean"], se=noise / np.sqrt(schools["size"]), seed=1)
table = pd.concat([schools, means.true_values()], axis=1).sort_values("size")
table.iloc[[0, 1, -2, -1]].round(2)

# %% [markdown]
# The two smallest schools move towards the middle, and the two largest hardly move. The density is that of
# the schools' true means, with the sampling error taken out, and the histogram is of the measured ones.

# %%
means.plot(show_hist=True)

# %% hide=true
assert 1.2 < pooled["low"][0] < 1.4 < pooled["estimate"][0] < 1.6 and helps["estimate"][0] > 0.9
assert small["estimate"][0] > 0.1 and small["low"][0] > -0.02
moved = (table["mean"].abs() - table["estimate"].abs()).to_numpy()
assert (moved[:2] > 0.1).all() and (abs(moved[-2:]) < 0.03).all()
