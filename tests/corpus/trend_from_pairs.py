"""Follow the smoothed trend in consecutive orders."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 690.0  # OPT_PARAM: {"initial": 690.0, "min": 0, "max": 1400, "type": "float"}
    alpha = 0.4  # OPT_PARAM: {"initial": 0.4, "min": 0.01, "max": 1, "type": "float"}
    trend_gain = 0.2  # OPT_PARAM: {"initial": 0.2, "min": -1, "max": 1, "type": "float"}
    max_step = 40.0  # OPT_PARAM: {"initial": 40.0, "min": 5, "max": 150, "type": "float"}
    trend = 0.0
    for older, newer in zip(pipeline_orders, pipeline_orders[1:]):
        trend = alpha * (newer - older) + (1 - alpha) * trend
    order = target - on_hand_inventory - sum(pipeline_orders) + trend_gain * trend
    if pipeline_orders and abs(order - pipeline_orders[-1]) > max_step:
        last = pipeline_orders[-1]
        order = last + max_step if order > last else last - max_step
    return max(0, order)
