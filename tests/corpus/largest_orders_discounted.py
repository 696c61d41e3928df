"""Count the two largest outstanding orders at less than face value."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 660.0  # OPT_PARAM: {"initial": 660.0, "min": 0, "max": 1400, "type": "float"}
    trust = 0.85  # OPT_PARAM: {"initial": 0.85, "min": 0.3, "max": 1, "type": "float"}
    cap = 115.0  # OPT_PARAM: {"initial": 115.0, "min": 20, "max": 300, "type": "float"}
    ranked = sorted(enumerate(pipeline_orders), key=lambda pair: pair[1], reverse=True)
    position = on_hand_inventory
    for rank, (_, quantity) in enumerate(ranked):
        position += trust * quantity if rank < 2 else quantity
    return min(cap, max(0, target - position))
