"""Find projected lost sales from cumulative supply less cumulative demand."""

import numpy as np
from numpy.typing import NDArray


def compute_order_amount(on_hand_inventory: float, pipeline_orders: list[float]) -> float:
    rate = 98.0  # OPT_PARAM: {"initial": 98.0, "min": 20, "max": 200, "type": "float"}
    target = 112.0  # OPT_PARAM: {"initial": 112.0, "min": 0, "max": 300, "type": "float"}
    arrivals: NDArray[np.float64] = np.asarray(pipeline_orders, dtype=float)
    if arrivals.size == 0:
        return max(0.0, target - on_hand_inventory)
    net = on_hand_inventory + arrivals.cumsum() - rate * np.arange(1, arrivals.shape[0] + 1)
    lost = np.maximum(-net, 0).max()
    return float(np.maximum(0.0, target - (net[-1] + lost)))
