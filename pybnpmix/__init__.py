"""Bayesian nonparametric mixture models."""
