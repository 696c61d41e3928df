"""Order more the sooner the first projected stockout comes."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    rate = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    calm_order = 80.0  # OPT_PARAM: {"initial": 80.0, "min": 0, "max": 200, "type": "float"}
    urgency = 30.0  # OPT_PARAM: {"initial": 30.0, "min": 0, "max": 120, "type": "float"}
    first_short = None
    stock = on_hand_inventory
    for period, arrival in enumerate(pipeline_orders, start=1):
        stock += arrival - rate
        if stock < 0:
            first_short = period
            break
    if first_short is None:
        return calm_order
    return calm_order + urgency / first_short
