"""What a search may know of a user's history: the earlier part of some of its items."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from aips_bench.backtest.items import Item, load_items
from aips_bench.backtest.source import DemandSource
from aips_bench.errors import InputError
from aips_bench.fingerprint import digest
from aips_bench.registry.distribution import random_bits

MAX_UNSAMPLED = 100
"""Every proposal is tuned on every item, so more than these have to be asked for."""


@dataclass(frozen=True)
class EarlierPart:
    items: tuple[Item, ...]
    """Without their test periods."""
    available: int
    """How many items there were to sample from."""
    digest: str


def earlier_part(
    source: DemandSource, sample: int | None, seed: int, expected: str | None
) -> EarlierPart:
    """`expected` is the digest that the history must have, if any."""
    items = load_items(source).items
    found = digest_of(items)
    require_digest(source, found, expected)
    if sample is None and len(items) > MAX_UNSAMPLED:
        raise InputError(
            f"{source.file} has {len(items):,} items, and every proposal would be tuned on each. "
            "Add --sample 20 to search on a part of them; the winner is still backtested on all. "
            "--item chooses items by name."
        )
    chosen = items if sample is None else _spread(items, sample, seed)
    return EarlierPart(tuple(replace(item, test=()) for item in chosen), len(items), found)


def digest_of(items: Sequence[Item]) -> str:
    """Of what was read, so that a moved or converted file has the same."""
    return digest(
        [(i.name, i.lead_time, i.holding_cost, i.penalty, i.train, i.test) for i in items]
    )


def require_digest(source: DemandSource, found: str, expected: str | None) -> None:
    if expected not in (None, found):
        raise InputError(
            f"{source.file} does not give the demand that this search began with: the file, the "
            "item table or an option of --demand has changed. Restore it, or start a new search "
            "in another --out, where --start can take the earlier best.py."
        )


def _spread(items: Sequence[Item], size: int, seed: int) -> Sequence[Item]:
    """Evenly spaced from the slowest seller to the fastest, and then in the order of the file."""
    count = len(items)
    if size >= count:
        return items
    by_sales = sorted(range(count), key=lambda n: sum(items[n].train) / len(items[n].train))
    offset = int(random_bits("sample", seed).random_raw()) % count
    return [items[n] for n in sorted(by_sales[(k * count + offset) // size] for k in range(size))]
