"""The former home of this name."""

from aips_bench.cli.reports.study import write_report

__all__ = ["write_report"]
