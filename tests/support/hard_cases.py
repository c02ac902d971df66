"""Small tables with a plain right answer. Each gives its rows, their labels (-1 where a label does not
matter) and some true densities."""

import numpy as np
from scipy import stats


def far_value(rng):
    z = np.repeat([0, 1], 200)
    return np.r_[rng.normal(6.0 * z), 999], np.r_[z, -1], {0: 0.199, 6: 0.199}


def eight_on_a_line(rng):
    z = np.repeat(np.arange(8), 30)
    return rng.normal(10.0 * z), z, {}


def grid_of_49(rng):
    z = np.repeat(np.arange(49), 30)
    return rng.normal(10.0 * np.c_[z // 7, z % 7]), z, {}


def tilted_cigars(rng):
    z = np.repeat([0, 1, 2], 150)
    return np.c_[rng.normal(0, 10, 450), rng.normal(2 * z, 0.2)] @ np.array([[1, 1], [-1, 1]]) / 2**0.5, z, {}


def twenty_columns(rng):
    z = np.arange(200) % 2
    return rng.normal(size=(200, 20)) + 4 * np.outer(z, np.arange(20) < 5), z, {}


def hundred_columns(rng):
    z = np.arange(300) % 3
    return rng.normal(size=(300, 100)) + rng.normal(size=(3, 100))[z], z, {}


def rounded(rng):
    return rng.normal(20, 2, 500).round(), np.zeros(500, int), {20: 0.199, 20.5: 0.193}


def two_skewed(rng):
    z = np.repeat([0, 1], 1000)
    return rng.gamma(2, 1, (2000, 2)) + 12 * z[:, None], z, {}


def one_normal(rng):
    return rng.normal(size=(1000, 5)), np.zeros(1000, int), {0: stats.norm.pdf(0) ** 5}


def rare_group(rng):
    z = np.repeat([0, 1], [3000, 5])
    return rng.normal(size=(3005, 2)) * np.where(z, 0.3, 1)[:, None] + 12 * z[:, None], z, {}


def one_lognormal(rng):
    return rng.lognormal(size=600), np.zeros(600, int), {}
