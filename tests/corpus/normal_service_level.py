"""Order up to a quantile of normal lead-time demand."""

from statistics import NormalDist


def compute_order_amount(on_hand_inventory, pipeline_orders):
    mu = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    sigma = 20.0  # OPT_PARAM: {"initial": 20.0, "min": 1, "max": 80, "type": "float"}
    service_level = 0.67  # OPT_PARAM: {"initial": 0.67, "min": 0.05, "max": 0.99, "type": "float"}
    n = len(pipeline_orders) + 1
    demand = NormalDist(mu=mu * n, sigma=sigma * n**0.5)
    return max(0.0, demand.inv_cdf(service_level) - on_hand_inventory - sum(pipeline_orders))
