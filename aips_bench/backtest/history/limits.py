"""How large a history may be."""

from aips_bench.errors import InputError

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_CELLS = 20_000_000
MAX_TEXTS = 3_000_000
MAX_VALUES = 10_000_000
MAX_ITEMS = 100_000
MAX_PERIODS = 100_000
MAX_YEARS = 100


def require_within(file: str, count: int, limit: int, what: str, fix: str = "Split it") -> None:
    if count > limit:
        raise InputError(f"{file} has {count:,} {what}, and the limit is {limit:,}. {fix}.")
