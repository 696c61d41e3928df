"""What one policy may use on the reference engine."""

MAX_STEPS = 100_000
"""Rounds of loops and calls of helpers, for one order."""
MAX_SECONDS = 5
"""Of processor time, for one path, or for each PERIODS_PER_DEADLINE periods of a longer one."""
PERIODS_PER_DEADLINE = 1000
MAX_MEMORY_BYTES = 2**30
