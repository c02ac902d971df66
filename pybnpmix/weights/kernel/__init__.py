"""Weights that follow the covariates through normalised kernels."""
