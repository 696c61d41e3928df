"""Move smoothly between a low and a high order, indented with tabs."""
# ruff: noqa: W191

import math


def compute_order_amount(on_hand_inventory, pipeline_orders):
	low = 40.0  # OPT_PARAM: {"initial": 40.0, "min": 0, "max": 120, "type": "float"}
	high = 125.0  # OPT_PARAM: {"initial": 125.0, "min": 50, "max": 300, "type": "float"}
	midpoint = 640.0  # OPT_PARAM: {"initial": 640.0, "min": 0, "max": 1400, "type": "float"}
	width = 50.0  # OPT_PARAM: {"initial": 50.0, "min": 5, "max": 300, "type": "float"}
	x = (on_hand_inventory + sum(pipeline_orders) - midpoint) / width
	if x > 50:
		return math.floor(low)
	return math.floor(low + (high - low) / (1 + math.exp(x)))
