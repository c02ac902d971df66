"""Stored draws, and all that is read off them."""
