"""Fits to and from R, and checks against R packages.

`write_rds` and `read_rds` need no R, `to_r` and `from_r` need R and rpy2, and `crosscheck` needs R alone.
"""

from pybnpmix.r.comparison import CrossCheck, crosscheck
from pybnpmix.r.embedded import from_r, to_r
from pybnpmix.r.files import read_rds, write_rds

__all__ = ["to_r", "from_r", "write_rds", "read_rds", "crosscheck", "CrossCheck"]
