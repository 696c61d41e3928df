"""A proportional-derivative controller with a dead band, smoothing and limits."""

EPSILON = 1e-9


def compute_order_amount(on_hand_inventory, pipeline_orders):
    # --- Tunable parameters ---
    demand_estimate = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    safety_stock = 30.0  # OPT_PARAM: {"initial": 30.0, "min": 0, "max": 300, "type": "float"}
    kp = 0.4  # OPT_PARAM: {"initial": 0.4, "min": 0, "max": 1.5, "type": "float"}
    kd = 0.1  # OPT_PARAM: {"initial": 0.1, "min": 0, "max": 1, "type": "float"}
    dead_band = 5.0  # OPT_PARAM: {"initial": 5.0, "min": 0, "max": 50, "type": "float"}
    smoothing = 0.2  # OPT_PARAM: {"initial": 0.2, "min": 0, "max": 0.9, "type": "float"}
    min_order = 10.0  # OPT_PARAM: {"initial": 10.0, "min": 0, "max": 80, "type": "float"}
    max_order = 125.0  # OPT_PARAM: {"initial": 125.0, "min": 80, "max": 300, "type": "float"}
    low_cover = 0.8  # OPT_PARAM: {"initial": 0.8, "min": 0, "max": 3, "type": "float"}
    emergency_boost = 1.05  # OPT_PARAM: {"initial": 1.05, "min": 1, "max": 2, "type": "float"}

    # Step 1: error in the inventory position
    L = len(pipeline_orders)
    error = demand_estimate * L + safety_stock - (on_hand_inventory + sum(pipeline_orders))
    if -dead_band < error < dead_band:
        error = 0.0

    # Step 2: control law
    last = pipeline_orders[-1] if L > 0 else demand_estimate
    previous = pipeline_orders[-2] if L > 1 else last
    order = demand_estimate + kp * error - kd * (last - previous)

    # Step 3: emergency response
    available = on_hand_inventory + (pipeline_orders[0] if L else 0)
    if available / (demand_estimate + EPSILON) < low_cover:
        order *= emergency_boost

    # Step 4: smoothing and limits
    order = smoothing * last + (1 - smoothing) * order
    if order < min_order:
        order = 0
    return int(round(min(order, max_order)))
