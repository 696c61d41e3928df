"""Read the order off a piecewise-linear curve of the inventory position."""

import numpy


def compute_order_amount(on_hand_inventory, pipeline_orders):
    first_knot = 450.0  # OPT_PARAM: {"initial": 450.0, "min": 0, "max": 900, "type": "float"}
    second_gap = 150.0  # OPT_PARAM: {"initial": 150.0, "min": 10, "max": 400, "type": "float"}
    third_gap = 200.0  # OPT_PARAM: {"initial": 200.0, "min": 10, "max": 400, "type": "float"}
    high_order = 115.0  # OPT_PARAM: {"initial": 115.0, "min": 0, "max": 300, "type": "float"}
    middle_order = 95.0  # OPT_PARAM: {"initial": 95.0, "min": 0, "max": 200, "type": "float"}
    knots = numpy.cumsum([first_knot, second_gap, third_gap])
    position = on_hand_inventory + numpy.sum(pipeline_orders)
    return numpy.interp(position, knots, [high_order, middle_order, 0.0])
