"""The former home of these names."""

from aips_bench.cli.options.demand import reading_options, take_reading

__all__ = ["reading_options", "take_reading"]
