"""Take the median of a constant, a base-stock and a smoothed order."""

from statistics import fmean, median, pstdev


def compute_order_amount(on_hand_inventory, pipeline_orders):
    constant = 95.0  # OPT_PARAM: {"initial": 95.0, "min": 0, "max": 200, "type": "float"}
    target = 690.0  # OPT_PARAM: {"initial": 690.0, "min": 0, "max": 1400, "type": "float"}
    caution = 0.1  # OPT_PARAM: {"initial": 0.1, "min": 0, "max": 1, "type": "float"}
    history = pipeline_orders or [constant]
    proposals = (
        constant,
        target - on_hand_inventory - sum(pipeline_orders),
        fmean(history) - caution * pstdev(history),
    )
    return max(0, median(proposals))
