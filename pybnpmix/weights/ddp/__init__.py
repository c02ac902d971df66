"""Griffiths-Milne weights for groups, the dependent Dirichlet process of `DDPdensity`."""
