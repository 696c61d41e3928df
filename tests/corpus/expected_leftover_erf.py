"""Project expected stock forward with the normal loss function."""

from math import erf, exp, pi, sqrt


def _pdf(z):
    return exp(-0.5 * z * z) / sqrt(2 * pi)


def _cdf(z):
    return 0.5 * (1.0 + erf(z / sqrt(2.0)))


def expected_leftover(stock, mean, std):
    """Return E[(stock - D)+] for normal D."""
    z = (stock - mean) / std
    return std * (z * _cdf(z) + _pdf(z))


def compute_order_amount(on_hand_inventory, pipeline_orders):
    mean = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    std = 20.0  # OPT_PARAM: {"initial": 20.0, "min": 2, "max": 80, "type": "float"}
    target = 120.0  # OPT_PARAM: {"initial": 120.0, "min": 0, "max": 300, "type": "float"}
    stock = on_hand_inventory
    for arrival in pipeline_orders:
        stock = expected_leftover(stock + arrival, std=std, mean=mean)
    return max(target - stock, 0)
