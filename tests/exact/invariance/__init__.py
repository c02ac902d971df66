"""A step is right if a state drawn from the joint distribution still has that distribution after it.

`weights` and `kernels` draw such states in numpy, `replay` puts each through a chain's compiled steps,
`statistics` compares before with after, and `cases` says which steps meet which model.

A new kernel, weights or sampler needs one entry in ``KERNELS``, ``WEIGHTS`` or ``SAMPLERS``.

A state is a dict from a field of the chain, such as "kernel.m0", to an array with one replicate on each row.
Fields that the chain holds by slot are held here by row of the data, so that the slots' order plays no part.
"""
