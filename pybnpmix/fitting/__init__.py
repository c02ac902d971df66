"""The functions that fit any model."""
