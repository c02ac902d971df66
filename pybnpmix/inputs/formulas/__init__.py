"""Formulas: their syntax, the names that they use, and the matrices that they give."""


class UntrustedFormula(ValueError):
    """A saved formula calls something that a file may not, and the user has not consented."""
