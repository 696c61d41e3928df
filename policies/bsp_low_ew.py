"""Order up to a target that is lower when stock is low, and replace the waste that is expected.

BSP-low-EW, of Haijema and Minner (2019), "Improved ordering of perishables: The value of stock-age
information". The waste is that of the lead time if every period had mean demand. A policy is told
neither that demand nor the share of it that takes the oldest units, so both are tuned too.
"""


def compute_order_amount(on_hand_inventory, pipeline_orders, stock_by_age):
    low_target = 8.0  # OPT_PARAM: {"initial": 8.0, "min": 0, "max": 40}
    target = 11.0  # OPT_PARAM: {"initial": 11.0, "min": 0, "max": 40}
    threshold = 6.0  # OPT_PARAM: {"initial": 6.0, "min": 0, "max": 40}
    rate = 4.0  # OPT_PARAM: {"initial": 4.0, "min": 0, "max": 12}
    fifo_share = 0.5  # OPT_PARAM: {"initial": 0.5, "min": 0, "max": 1}
    stock, waste = list(stock_by_age), 0.0
    for arriving in pipeline_orders:
        stock.append(arriving)
        oldest_first = fifo_share * rate
        newest_first = rate - oldest_first
        for age in range(len(stock)):
            sold = min(stock[age], oldest_first)
            stock[age], oldest_first = stock[age] - sold, oldest_first - sold
        for age in reversed(range(len(stock))):
            sold = min(stock[age], newest_first)
            stock[age], newest_first = stock[age] - sold, newest_first - sold
        waste += stock.pop(0)
    position = on_hand_inventory + sum(pipeline_orders)
    if position < threshold:
        return low_target + (target - low_target) * position / threshold - position + waste
    return target - position + waste
