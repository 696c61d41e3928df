"""A ten-parameter class with a weighted pipeline and branches."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 700.0  # OPT_PARAM: {"initial": 700.0, "min": 0, "max": 1500}
    weight = 0.8  # OPT_PARAM: {"initial": 0.8, "min": 0, "max": 1.5}
    growth = 1.03  # OPT_PARAM: {"initial": 1.03, "min": 0.5, "max": 1.5}
    low_stock = 105.0  # OPT_PARAM: {"initial": 105.0, "min": 0, "max": 300}
    boost = 15.0  # OPT_PARAM: {"initial": 15.0, "min": 0, "max": 100}
    threshold = 60.0  # OPT_PARAM: {"initial": 60.0, "min": 0, "max": 300}
    floor = 50.0  # OPT_PARAM: {"initial": 50.0, "min": 0, "max": 150}
    share = 0.5  # OPT_PARAM: {"initial": 0.5, "min": 0, "max": 1}
    inertia = 0.2  # OPT_PARAM: {"initial": 0.2, "min": 0, "max": 1}
    cap = 115.0  # OPT_PARAM: {"initial": 115.0, "min": 0, "max": 300}
    weighted = 0.0
    for order in pipeline_orders:
        weighted += weight * order
        weight *= growth
    gap = target - on_hand_inventory - weighted
    if on_hand_inventory + pipeline_orders[0] < low_stock:
        gap += boost
    if gap < threshold:
        return floor
    order = share * gap + inertia * pipeline_orders[-1]
    return min(cap, max(floor, order))
