"""The former home of these names."""

from aips_bench.cli.reports.study import announcement, live

__all__ = ["announcement", "live"]
