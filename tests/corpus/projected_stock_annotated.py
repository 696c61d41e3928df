"""Fill the stock projected for the day the order arrives."""

from __future__ import annotations

from typing import List, Tuple


def project(stock: float, arrivals: List[float], rate: float) -> Tuple[float, float]:
    lost: float = 0.0
    for arrival in arrivals:
        stock += arrival
        lost += max(0.0, rate - stock)
        stock = max(0.0, stock - rate)
    return stock, lost


def compute_order_amount(on_hand_inventory: float, pipeline_orders: List[float]) -> int:
    """Return this period's order.

    Args:
        on_hand_inventory: Stock before the arrival.
        pipeline_orders: Outstanding orders, oldest first.
    """
    rate: float = 98.0  # OPT_PARAM: {"initial": 98.0, "min": 20, "max": 200, "type": "float"}
    target: float = 112.0  # OPT_PARAM: {"initial": 112.0, "min": 0, "max": 300, "type": "float"}
    lost_weight: float = 0.02  # OPT_PARAM: {"initial": 0.02, "min": 0, "max": 0.5, "type": "float"}
    left, lost = project(on_hand_inventory, pipeline_orders, rate)
    return int(max(0.0, target - left + lost_weight * lost))
