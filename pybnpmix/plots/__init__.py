"""Plots: a tidy frame, then a ggplot."""
