"""How large a suite may be. docs/model.md states these."""

from aips_bench.errors import InputError

MAX_FILE_BYTES = 200_000
MAX_INSTANCES = 20_000
MAX_NAME = 100
MAX_PERIODS = 100_000
MAX_PATHS = 20_000
MAX_DRAWS = 20_000_000
"""Periods times paths, for one instance and purpose."""
MAX_LEVELS = 50
MAX_STATES = 2000
"""The hidden states of one demand process."""
MAX_DISTRIBUTIONS = 20_000
"""In a file, counting one for each hidden state of each demand."""
MAX_DEMAND = 2**15
"""The length of the table that demand is drawn from. Only heavy tails go on past it."""


def require_few_draws(periods: int, paths: int, name: str) -> None:
    if periods * paths > MAX_DRAWS:
        raise InputError(
            f"{periods:,} periods, history and warm-up included, times {paths:,} {name} is past "
            f"the limit of {MAX_DRAWS:,}. Use fewer periods or fewer paths."
        )
