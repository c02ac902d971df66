"""Compilation, random numbers, vector arithmetic and small linear algebra."""
