"""Holding chains against exact posteriors."""
