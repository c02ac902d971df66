"""What a fit of subjects, of known errors or of a weighted survey found, in sentences."""

from pybnpmix.inputs.messages import count
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.study_facts import pooled_table
from pybnpmix.posterior.trajectories import cluster_curves, usual_times
from pybnpmix.report.wording import about, joined, percent


def each_trajectory(fit: Posterior, first: int) -> list[str]:
    """Gives each cluster's mean at the first time, the middle one and the last."""
    at, sizes, found = usual_times(fit, 3), fit.units.partition(progress=False).sizes, []
    means = cluster_curves(fit, None, at).mean(axis=1)
    times = [f" at {time} {f'{v:.4g}' if isinstance(v, float) else v}" for time in at for v in at[time]]
    for cluster, (size, own) in enumerate(zip(sizes, means, strict=True)):
        values = [about(v, means.std()) + time for v, time in zip(own, times or [""], strict=True)]
        share = f"{count(size, 'subject')}, {percent(size / sizes.sum())}"
        found.append(
            f"In cluster {cluster + first} ({share}), the mean of {fit.columns[0]} is {joined(values)}."
        )
    return found


def pooled(fit: Posterior) -> list[str]:
    """Words the mean and the spread of the true values."""
    table = pooled_table(fit)
    mean, sd, new = ([about(v, row["high"] - row["low"]) for v in row] for _, row in table.iterrows())
    return [
        f"The mean of the true values of {fit.columns[0]} is {mean[0]} (95% interval {mean[1]} to "
        f"{mean[2]}).",
        f"Their standard deviation, beyond the errors, is {sd[0]} (95% interval {sd[1]} to {sd[2]}). A new "
        f"one would lie from {new[1]} to {new[2]}, with a probability of 95%.",
    ]
