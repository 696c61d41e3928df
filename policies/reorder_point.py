"""The (s, S) rule: once stock on hand and on order is down to s, order up to S.

S is written as s plus a span, so that every pair of values makes sense.
"""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    reorder_point = 550  # OPT_PARAM: {"initial": 550, "min": 0, "max": 1500, "type": "int"}
    span = 50  # OPT_PARAM: {"initial": 50, "min": 0, "max": 500, "type": "int"}
    position = on_hand_inventory + sum(pipeline_orders)
    if position > reorder_point:
        return 0
    return reorder_point + span - position
