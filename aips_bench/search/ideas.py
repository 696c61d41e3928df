"""Structural ideas to suggest, so that the proposals of one generation differ."""

from aips_bench.registry.distribution import random_bits
from aips_bench.search.records import Turn

IDEAS = (
    "Put a tunable upper limit on the order.",
    "Put a tunable lower limit on the order.",
    "Order only a tunable fraction of the gap to the target.",
    "Order a tunable constant amount, plus a correction that depends on stock.",
    "Multiply the sum of the pipeline by a tunable weight.",
    "Multiply the stock on hand by a tunable weight.",
    "Weight each pipeline order by a tunable factor raised to the power of its position.",
    "Blend the order with the newest pipeline order, using a tunable weight.",
    "Let the order differ from the newest pipeline order by at most a tunable step.",
    "Make the target depend on the stock on hand.",
    "Use another tunable order quantity when stock is below a tunable threshold.",
    "Estimate the stock left when the order arrives: go through the pipeline, add each order, "
    "subtract a tunable demand, and never go below zero.",
    "Treat a completely empty pipeline as a special case with its own tunable order.",
    "Use the largest or the smallest pipeline order as a signal, with a tunable weight.",
    "Make the order a smooth, saturating function of the gap to the target.",
    "Simplify: remove the part that seems to matter least.",
)


def idea_for(turn: Turn, proposals: int, seed: int) -> str:
    """The ideas take turns in a seeded order, so none comes twice before all have come once."""
    keys = random_bits("ideas", seed).random_raw(len(IDEAS)).tolist()
    order = sorted(range(len(IDEAS)), key=keys.__getitem__)
    return IDEAS[order[((turn.generation - 1) * proposals + turn.slot - 1) % len(IDEAS)]]
