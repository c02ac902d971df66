"""Each sampler in plain numpy, to be read beside its paper. Nothing here imports pybnpmix.

A twin is one function, `sweep`, from labels z (n,) to new labels. The number of clusters is k, and labels run
from 0 to k - 1. Whatever else a sampler holds is drawn given the labels as the sweep begins.
"""
