"""Count the whole periods that stock will last and order for the missing ones."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    rate = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    wanted_cover = 7  # OPT_PARAM: {"initial": 7, "min": 1, "max": 12, "type": "int"}
    gain = 0.7  # OPT_PARAM: {"initial": 0.7, "min": 0.1, "max": 1.2, "type": "float"}
    stock = on_hand_inventory + sum(pipeline_orders)
    periods = 0
    while True:
        if stock < rate:
            break
        stock -= rate
        periods += 1
    return max(0, gain * ((wanted_cover - periods) * rate - stock))
