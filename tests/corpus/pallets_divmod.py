"""Order full pallets, and loose units only when there are enough of them."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 700.0  # OPT_PARAM: {"initial": 700.0, "min": 100, "max": 1400, "type": "float"}
    pallet = 40  # OPT_PARAM: {"initial": 40, "min": 5, "max": 150, "type": "int"}
    min_loose = 10.0  # OPT_PARAM: {"initial": 10.0, "min": 0, "max": 50, "type": "float"}
    shortfall = target - on_hand_inventory - sum(pipeline_orders)
    if not shortfall > 0:
        return 0.0
    full, loose = divmod(shortfall, pallet)
    return float(full * pallet + (loose if loose >= min_loose else 0))
