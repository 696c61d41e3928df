# Exported by aips-bench. Checksum of the lines below: 0f623046b479a9667852f608dd7dcef5
"""Ordering rules, tuned for each item by aips-bench.

Call order_quantity(item, on_hand, open_orders) once a week. ITEMS, at the end, lists the items.
This file needs only Python's standard library.
"""

import math
from collections import namedtuple

MAX_ORDER = 1_000_000_000

Item = namedtuple(
    "Item", "rule tuned lead_time after_arrival whole_units", defaults=[False, True]
)


def order_quantity(item, on_hand, open_orders=()):
    """How much of an item to order now.

    on_hand is the stock before this period's delivery. open_orders has one quantity for each
    period of the lead time, the soonest first: what is due this period, what is due in the next,
    and so on, with 0 where nothing is due.

    For an item with after_arrival=True, this period's delivery is part of on_hand, and open_orders
    starts with the next period.
    """
    if item not in ITEMS:
        raise KeyError(f"There is no rule for the item {item!r}.")
    rule, tuned, lead_time, after_arrival, whole_units = ITEMS[item]
    on_hand, open_orders = float(on_hand), [float(quantity) for quantity in open_orders]
    expected = lead_time - 1 if after_arrival else lead_time
    if len(open_orders) != expected:
        raise ValueError(
            f"{item!r} takes {expected} open orders, not {len(open_orders)}. "
            "Give 0 for a period in which nothing is due."
        )
    if not all(0 <= quantity < math.inf for quantity in [on_hand, *open_orders]):
        raise ValueError("Stock and open orders must be numbers of 0 or more.")

    order = rule(tuned)(on_hand, open_orders)

    if getattr(order, "ndim", None) == 0:
        order = order.item()
    if not isinstance(order, (int, float)) or not -math.inf < order < math.inf:
        raise ValueError(f"The rule for {item!r} gives {order!r}, which is no finite number.")
    order = min(MAX_ORDER, max(0, order))
    return round(order) if whole_units else float(order)  # A half goes to the even number.


def sum(values, /, start=0):
    """From left to right, as in tuning. Python's own sum rounds differently from 3.12 on."""
    for value in values:
        start = start + value
    return start


def rule_rule(tuned):
    """Capped base-stock that counts the newest order a little less."""

    def compute_order_amount(on_hand_inventory, pipeline_orders):
        target = tuned['target']
        cap = tuned['cap']
        position = on_hand_inventory + sum(pipeline_orders) - 0.125 * pipeline_orders[-1]
        return min(cap, max(0.0, target - position))
    return compute_order_amount


def rule_base_stock(tuned):
    """Order whatever brings stock on hand and on order back up to a target."""

    def compute_order_amount(on_hand_inventory, pipeline_orders):
        target = tuned['target']
        position = on_hand_inventory + sum(pipeline_orders)
        return max(0.0, target - position)
    return compute_order_amount


ITEMS = {
    'coffee': Item(rule_rule, {'target': 610.0, 'cap': 80}, lead_time=6),
    'tea': Item(rule_base_stock, {'target': 107}, lead_time=2),
    'grinder': Item(rule_base_stock, {'target': 4}, lead_time=2),
}
