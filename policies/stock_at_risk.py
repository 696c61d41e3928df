"""Order up to a target from the stock that should be left, and correct for what may expire.

Stock is carried through the lead time by age. Demand is taken to be uncertain, so some of a batch
may outlast a period even if mean demand would clear it. Of what is left when the order arrives, a
part is at risk: it would not go in time if each period sold the share `pace` of the demand `rate`.
Units count once for each expiry date at which they are in excess, so the oldest count most.

Where customers take the oldest units, stock at risk will soon be gone and needs replacing, so
`caution` tends to be tuned below zero. Where they take the newest, a delivery would bury it. There
`caution` is positive: the rule waits for the shelf to clear, and then orders a large batch.
`saturation` lets the first units at risk weigh more than further ones.
"""


def leftover(stock, mean, spread):
    """The mean of max(0, stock - demand), for demand uniform within `spread` means of its mean."""
    reach = spread * mean
    within = min(max(stock - (mean - reach), 0.0), 2 * reach)
    return within * within * (0.25 / reach if reach > 0 else 0.0) + max(stock - (mean + reach), 0.0)


def compute_order_amount(on_hand_inventory, pipeline_orders, stock_by_age):
    target = 9.0  # OPT_PARAM: {"initial": 9.0, "min": 0, "max": 40}
    rate = 4.0  # OPT_PARAM: {"initial": 4.0, "min": 0, "max": 12}
    spread = 1.0  # OPT_PARAM: {"initial": 1.0, "min": 0, "max": 2.5}
    fifo_share = 0.5  # OPT_PARAM: {"initial": 0.5, "min": 0, "max": 1}
    weight = 0.9  # OPT_PARAM: {"initial": 0.9, "min": 0.2, "max": 1.4}
    pace = 0.2  # OPT_PARAM: {"initial": 0.2, "min": 0, "max": 0.6}
    caution = 0.5  # OPT_PARAM: {"initial": 0.5, "min": -0.6, "max": 2.5}
    saturation = 0.5  # OPT_PARAM: {"initial": 0.5, "min": 0.01, "max": 2}
    oldest_first = fifo_share * rate
    newest_first = rate - oldest_first

    # due[k] is the stock that expires within k + 1 periods.
    due = [sum(stock_by_age[: age + 1]) for age in range(len(stock_by_age))]
    left = on_hand_inventory
    for arriving in pipeline_orders:
        stock = left + arriving
        unsold = leftover(stock, newest_first, spread)
        due = [unsold - leftover(stock - old, newest_first, spread) for old in due] + [unsold]
        due = [leftover(old, oldest_first, spread) for old in due]
        left = due[-1] - due[0]
        due = [old - due[0] for old in due[1:]]

    at_risk = sum(max(0.0, old - pace * rate * (k + 1)) for k, old in enumerate(due))
    if at_risk > 0:
        at_risk *= target / (target + saturation * at_risk)
    return max(0.0, target - weight * left - caution * at_risk)
