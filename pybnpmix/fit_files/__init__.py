"""Fits on disk: the saved file, and the checkpoint folder."""
