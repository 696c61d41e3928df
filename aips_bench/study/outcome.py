"""Old names."""

from aips_bench.study.result import PATHS, Explained, Labelled, Measured
from aips_bench.study.result import SearchOutcome as Outcome

__all__ = ["PATHS", "Explained", "Labelled", "Measured", "Outcome"]
