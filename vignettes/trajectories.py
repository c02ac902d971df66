# ---
# jupyter:
#   title: Following subjects over time
#   description: Effects from repeated measures, predictions for one subject, and clusters of trajectories.
# ---

# %% [markdown]
# Fifty chicks on four diets were weighed up to twelve times in their first three weeks (Crowder and Hand,
# 1990). Five of them have fewer weights, which needs no special treatment.

# %%
import pandas as pd

import pybnpmix as bnp

chicks = bnp.datasets.load_chicks().astype({"diet": "category"})
chicks.head()

# %% [markdown]
# ## Why the subjects matter
#
# A plain regression takes the 578 rows as independent. Its checks notice that they are not.

# %%
plain = bnp.fit("weight ~ day * diet", data=chicks, seed=1)
print(plain.checks().loc["independence", "message"])

# %% [markdown]
# With `subject=`, each chick has its own smooth curve. The product in the formula lets each diet have its own
# mean curve too. Without it, a diet could only shift the whole curve, and the diets start equal.

# %%
fit = bnp.fit("weight ~ day * diet", data=chicks, subject="chick", seed=1)
fit.summary()

# %% [markdown]
# The check `predictive` fails because a few weights jump from one visit to the next. That affects the band
# of a single weight, and the effects very little.
#
# ## The diets' effects
#
# Each effect is a difference in mean weight from diet 1, averaged over the days. The evidence comes from 50
# chicks and not from 578 rows, so the intervals are over twice as wide as those of the plain regression.

# %%
both = pd.concat({"with subjects": fit.effects("diet"), "plain": plain.effects("diet")})
both.round(1)

# %%
fit.plot(kind="effects", covariate="diet")

# %% [markdown]
# `conditional_mean` gives the mean weight on each diet at the end.

# %%
end = pd.DataFrame({"day": 21, "diet": [1, 2, 3, 4]})
end.join(fit.conditional_mean(end, band=True).round())

# %% [markdown]
# ## One chick
#
# Chick 15 was last weighed on day 14, at 68 grams. With `subject=`, a prediction follows that chick's own
# curve, and is far below the mean of its diet.

# %%
own = fit.conditional_mean({"day": [14, 21], "diet": 1}, subject=15, band=True)
own.round()

# %% [markdown]
# ## Clusters of trajectories
#
# To cluster the curves themselves, we leave the diet out of the formula. The chicks then form one cluster,
# since they range from slow to fast growth with no gap.

# %%
growth = bnp.fit("weight ~ day", data=chicks, subject="chick", seed=1)
print(growth.partition())

# %% [markdown]
# We can still ask for three. They are segments of that range, and no groups of their own.

# %%
three = growth.partition(n_clusters=3)
growth.plot(partition=three)

# %% [markdown]
# `compare_clusters` takes a table with a row for each subject. The slowest segment is mostly on diet 1.

# %%
shares = growth.compare_clusters(chicks.groupby("chick")[["diet"]].first(), partition=three)
shares = shares.pivot(index="cluster", columns="level", values="estimate")
shares.round(2)

# %% hide=true
widths = both["high"] - both["low"]
assert (widths["with subjects"] > 2 * widths["plain"]).all()
assert not plain.checks().loc["independence", "ok"] and not fit.checks().loc["predictive", "ok"]
assert abs(own["estimate"][0] - 68) < 5 and own["high"][1] < fit.conditional_mean(end)[0]
assert growth.partition().n_clusters == 1
assert shares.iloc[growth.clusters(three)["mean[day=21]"].argmin(), 0] > 0.5
