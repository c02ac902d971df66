# ---
# jupyter:
#   title: Growth curves with quantiles
#   description: A chart of what is normal at each age, with no transformation or spline to choose.
# ---

# %% [markdown]
# Susan Prosser measured the concentration of a chemical, GAG, in the urine of 314 children, in order to draw
# a chart that tells a paediatrician whether a child's value is normal (Venables and Ripley, 2002). Such a
# chart needs the quantiles at each age. Here the level falls along a curve, the spread shrinks, and the
# distribution is skewed, so a line with normal errors will not do.
#
# ## Fit
#
# Given a formula, `bnp.fit` estimates the whole distribution of the response at each age.

# %%
import pandas as pd

import pybnpmix as bnp

children = bnp.datasets.load_gag()
fit = bnp.fit("GAG ~ Age", data=children, seed=1)
fit.summary()

# %% [markdown]
# The clusters of a regression like this one are only stretches of the curve, and we have no use for them.
#
# ## The chart
#
# All the quantiles come from one distribution, so they cannot cross, and none can fall below 0.

# %%
fit.plot(kind="regression", quantiles=(0.03, 0.5, 0.97))

# %% [markdown]
# The outer curves bulge near the age of seven, where one child has a very low value. The model cannot tell a
# mistake from a real change in the spread, so such a row is worth checking at its source.
#
# The same curves can be read at any age.

# %%
ages = pd.DataFrame({"Age": [0.5, 1, 2, 5, 10, 15]})
chart = ages.assign(**{f"{q:.0%}": fit.quantile(q, x=ages) for q in (0.03, 0.1, 0.5, 0.9, 0.97)})
chart.round(1)

# %% [markdown]
# A chart's outer curves rest on a few children, so it matters how well they are known. These are the 95%
# credible intervals of the upper one.

# %%
upper = ages.join(fit.quantile(0.97, x=ages, band=True))
upper.round(1)

# %% [markdown]
# Behind the curves is a density for each age.

# %%
fit.plot(kind="overlay", at=[0.5, 2, 5, 15])

# %% [markdown]
# ## Where does one child stand?
#
# The distribution function gives a child's centile. A value of 15 is low for an infant, ordinary at the age
# of two, and very high at ten.

# %%
new = pd.DataFrame({"Age": [0.5, 2, 10], "GAG": 15.0})
centiles = new.join(100 * fit.cdf(new, band=True))
centiles.round(1)

# %% [markdown]
# ## Is the chart right?
#
# A child's residual is its centile on the normal scale, with that child left out of the fit. If the chart is
# right, the residuals have the same level and spread at every age.

# %%
fit.plot(kind="residuals")

# %% [markdown]
# About a tenth of the children should also lie below the 10% curve, and a tenth above the 90% curve, in each
# range of ages. With about 100 children in a range, chance alone moves these shares by about 0.03.

# %%
residuals = fit.residuals()
outside = pd.DataFrame({"below 10%": residuals < -1.282, "above 90%": residuals > 1.282})
shares = outside.groupby(pd.qcut(children["Age"], 3, precision=1), observed=True).mean()
shares.round(2)

# %% [markdown]
# For contrast, `PYregression` fits BNPmix's model, whose weights do not change with age. Its mean has to be
# a straight line, and the check of its residuals says so.

# %%
line = bnp.PYregression("GAG ~ Age", data=children, prior={"defaults": "scaled"}, seed=1)
print(line.checks().loc["residuals", "message"])

# %% hide=true
assert fit.checks()["ok"].all() and not line.checks().loc["residuals", "ok"]
assert (centiles["estimate"].between([0, 30, 97], [25, 75, 100])).all()
assert ((shares - 0.1).abs() < 0.07).all(axis=None)

# %% [markdown]
# ## What this assumes
#
# Each row must be a different child. With repeated measurements of the same children, the intervals would be
# too narrow. Beyond the oldest child the curves merely go on as they were, so do not read them there.
