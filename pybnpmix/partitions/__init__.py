"""Losses, searches and uncertainty on matrices of cluster labels, and the prior number of clusters."""
