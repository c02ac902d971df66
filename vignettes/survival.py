# ---
# jupyter:
#   title: Survival times
#   description: Survival curves, hazards and medians from censored data, by group and given covariates.
# ---

# %% [markdown]
# The North Central Cancer Treatment Group followed 228 patients with advanced lung cancer (Loprinzi and
# others, 1994). When follow-up ended, 63 of them were alive, so their times are only lower bounds. A mixture
# gives a smooth survival curve without assuming a Weibull shape or proportional hazards.
#
# ## Mark the censored times
#
# `bnp.censored` joins a time and an event into one column of intervals. A death is an interval of no width,
# and the interval of a patient who was still alive has no upper end. In this table a `status` of 2 is a
# death.

# %%
import pandas as pd

import pybnpmix as bnp

lung = bnp.datasets.load_lung()
patients = pd.DataFrame(
    {
        "days": bnp.censored(lung["time"], event=lung["status"] == 2),
        "sex": lung["sex"].map({1: "male", 2: "female"}),
        "age": lung["age"],
        "ecog": lung["ph.ecog"],
    }
)
patients.head()

# %% [markdown]
# ## One survival curve

# %%
fit = bnp.fit(patients["days"], seed=1)
fit.summary()

# %% [markdown]
# The plot sets the fit beside the Kaplan-Meier estimate, whose steps should stay within the band or near it.

# %%
fit.plot(kind="survival")

# %% [markdown]
# About four patients in ten live for a year, and one in eight for two years. The median is about ten months.

# %%
days = pd.Series([182, 365, 730], index=["6 months", "1 year", "2 years"])
alive = fit.survival(days, band=True)
alive

# %%
median = fit.quantile(0.5, band=True)
median

# %% [markdown]
# With `after=`, the survival is that of the patients who have already lived so long. Of those who reach one
# year, about a third reach two.

# %%
second_year = fit.survival(730, after=365, band=True)
second_year

# %% [markdown]
# A Kaplan-Meier curve has no hazard until it is smoothed, but a mixture has one. Here it is in deaths for
# every 100 patients a month. It rises in the first year, and its band widens as fewer patients are left.

# %%
hazard = 100 * 30.4 * fit.hazard(days, band=True)
hazard.round(1)

# %% [markdown]
# ## Women and men
#
# With `group=`, each sex has its own curve, made of components that the two share. The curves are free to
# cross.

# %%
by_sex = bnp.fit("days", group="sex", data=patients, seed=1)
by_sex.plot(kind="survival")

# %%
medians = by_sex.quantile(0.5, group=["female", "male"], band=True)
medians.round()

# %% [markdown]
# The women's median is longer by about four months. The data does not give their mean, because some patients
# outlived the study. It does give the restricted mean, which is the area under the curve up to a chosen time.
# In the first two years, women live about three months longer than men.

# %%
lived = by_sex.restricted_mean(730, group=["female", "male"], band=True)
lived.round()

# %% [markdown]
# ## Given covariates
#
# A formula makes the whole distribution depend on the covariates. `ecog` is the physician's rating of how
# the patient manages, from 0 for no symptoms upwards. One patient has no rating, and is kept. The last table
# of the summary gives each covariate's effect on the restricted mean, in days.

# %%
model = bnp.fit("days ~ sex + age + ecog", data=patients, seed=1)
model.summary()

# %% [markdown]
# Sex and the rating matter, and age adds little to them. For a patient, the chance of living for a year says
# more than a mean does.

# %%
new = pd.DataFrame({"sex": ["female"] * 3 + ["male"] * 3, "age": 60, "ecog": [0, 1, 2] * 2})
one_year = new.join(model.survival(365, x=new, band=True))
one_year.round(2)

# %% hide=true
assert all(each.checks()["ok"].all() for each in (fit, by_sex, model))
assert 0.37 < alive["estimate"].iloc[1] < 0.45 and 0.1 < alive["estimate"].iloc[2] < 0.14
assert 290 < median["estimate"].iloc[0] < 325 and 100 < -medians["estimate"].diff().iloc[1] < 150
assert 0.28 < second_year["estimate"].iloc[0] < 0.38 and 70 < -lived["estimate"].diff().iloc[1] < 125
assert hazard["estimate"].diff().iloc[1] > 0 and (hazard["high"] - hazard["low"]).is_monotonic_increasing
assert (one_year["estimate"].to_numpy().reshape(2, 3).argsort() == [2, 1, 0]).all()

# %% [markdown]
# ## What this assumes
#
# Censoring must say nothing about a patient's prospects, beyond what the covariates say. The longest
# follow-up is 1,022 days, and past that the fit rests on the prior. The plots stop there, and any answer that
# needs later times, as a mean does, comes with a `FollowUpWarning`.
#
# For times that are known only to lie between two visits, use `bnp.censored(left=, right=)`.
