"""Look the order up in a table of stock zones, then correct for the pipeline."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    red = 60.0  # OPT_PARAM: {"initial": 60.0, "min": 0, "max": 150, "type": "float"}
    amber = 120.0  # OPT_PARAM: {"initial": 120.0, "min": 50, "max": 250, "type": "float"}
    green = 200.0  # OPT_PARAM: {"initial": 200.0, "min": 100, "max": 500, "type": "float"}
    red_order = 108.0  # OPT_PARAM: {"initial": 108.0, "min": 0, "max": 250, "type": "float"}
    amber_order = 98.0  # OPT_PARAM: {"initial": 98.0, "min": 0, "max": 200, "type": "float"}
    green_order = 85.0  # OPT_PARAM: {"initial": 85.0, "min": 0, "max": 200, "type": "float"}
    overflow_order = 40.0  # OPT_PARAM: {"initial": 40.0, "min": 0, "max": 150, "type": "float"}
    usual_arrival = 96.0  # OPT_PARAM: {"initial": 96.0, "min": 20, "max": 200, "type": "float"}
    correction = 0.1  # OPT_PARAM: {"initial": 0.1, "min": 0, "max": 1, "type": "float"}
    lot = 5  # OPT_PARAM: {"initial": 5, "min": 1, "max": 25, "type": "int"}
    available = on_hand_inventory + sum(pipeline_orders[:1])
    zones = [(red, red_order), (amber, amber_order), (green, green_order)]
    for limit, quantity in zones:
        if available < limit:
            order = quantity
            break
    else:
        order = overflow_order
    order += correction * sum(usual_arrival - q for q in pipeline_orders[1:])
    return max(0, lot * round(order / lot))
