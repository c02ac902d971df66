"""What a kernel says of data outside its support."""

import pytest

import pybnpmix as bnp
from pybnpmix import kernels


@pytest.mark.parametrize(
    "kernel, y, message",
    [
        (kernels.Gamma(), [0, 1, 2], "with 0 itself excluded, but row 0"),
        (kernels.Beta(), [0.2, 1, 0.5], "with 1 itself excluded, but row 1"),
        (kernels.Beta(), [0, 1, 0.5], "with 0 itself and 1 itself excluded, but rows 0, 1"),
        (kernels.Gamma(), [-1, 1, 2], "between 0 and inf, but row 0"),
        (kernels.Poisson(), [0, 1.5, 2], "whole numbers between 0 and inf, but row 1"),
    ],
)
def test_an_excluded_end_is_named(kernel, y, message):
    with pytest.raises(ValueError, match=message):
        bnp.fit_mixture(y, kernel=kernel)
