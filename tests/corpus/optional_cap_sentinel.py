"""Close part of the gap, using a clamp whose limits are optional."""

from typing import Optional, Sequence


def clamp(value: float, low: Optional[float] = 0.0, high: Optional[float] = None) -> float:
    if low is not None and value < low:
        return low
    if high is not None and value > high:
        return high
    return value


def compute_order_amount(on_hand_inventory: float, pipeline_orders: Sequence[float]) -> float:
    target = 760.0  # OPT_PARAM: {"initial": 760.0, "min": 0, "max": 1500, "type": "float"}
    gain = 0.6  # OPT_PARAM: {"initial": 0.6, "min": 0.05, "max": 1.5, "type": "float"}
    cap = 115.0  # OPT_PARAM: {"initial": 115.0, "min": 10, "max": 300, "type": "float"}
    gap = clamp(target - on_hand_inventory - sum(pipeline_orders))
    return clamp(gain * gap, low=None, high=cap)
