"""Simulated densities whose shape is known."""

import numpy as np

#: The first ten densities of Marron and Wand (1992), "Exact mean integrated squared error", table 1.
#: A component is a weight, a mean and a standard deviation.
MARRON_WAND = {
    "Gaussian": [(1, 0, 1)],
    "skewed unimodal": [(1 / 5, 0, 1), (1 / 5, 1 / 2, 2 / 3), (3 / 5, 13 / 12, 5 / 9)],
    "strongly skewed": [(1 / 8, 3 * ((2 / 3) ** j - 1), (2 / 3) ** j) for j in range(8)],
    "kurtotic unimodal": [(2 / 3, 0, 1), (1 / 3, 0, 1 / 10)],
    "outlier": [(1 / 10, 0, 1), (9 / 10, 0, 1 / 10)],
    "bimodal": [(1 / 2, -1, 2 / 3), (1 / 2, 1, 2 / 3)],
    "separated bimodal": [(1 / 2, -3 / 2, 1 / 2), (1 / 2, 3 / 2, 1 / 2)],
    "skewed bimodal": [(3 / 4, 0, 1), (1 / 4, 3 / 2, 1 / 3)],
    "trimodal": [(9 / 20, -6 / 5, 3 / 5), (9 / 20, 6 / 5, 3 / 5), (1 / 10, 0, 1 / 4)],
    "claw": [(1 / 2, 0, 1), *((1 / 10, j / 2 - 1, 1 / 10) for j in range(5))],
}


def marron_wand_sample(name: str, n: int, rng: np.random.Generator) -> np.ndarray:
    weight, mean, sd = np.array(MARRON_WAND[name], float).T
    component = rng.choice(len(weight), n, p=weight)
    return rng.normal(mean[component], sd[component])


def marron_wand_pdf(name: str, points: np.ndarray) -> np.ndarray:
    weight, mean, sd = np.array(MARRON_WAND[name], float).T
    return np.exp(-0.5 * ((points[:, None] - mean) / sd) ** 2) @ (weight / (sd * np.sqrt(2 * np.pi)))
