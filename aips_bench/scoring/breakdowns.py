"""Former home of some names of `results`."""

from aips_bench.scoring.results import ASPECTS, breakdowns, flat_rows, group_positions

__all__ = ["ASPECTS", "breakdowns", "flat_rows", "group_positions"]
