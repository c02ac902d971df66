"""BNPmix's functions, as translations into kernels, weights and samplers."""
