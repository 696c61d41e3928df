"""Forecast with a gain that rises after a surprise, and order as `projected-stock` does.

The forecast is a Kalman filter, which keeps a level and its variance, the `doubt`. A demand more
than two standard deviations from the forecast adds to the doubt, so the level follows a jump at
once and still averages out the noise between jumps. The level grows by a smoothed rate, the
`slope`, and stays between `lowest` and `highest`. Looking ahead, it fades towards `lowest`, so the
rule does not order for a burst that will be over when the order arrives. Safety stock follows the
forecast's own variance, which grows with the level and with the doubt.

`noise` is the variance of demand over its mean. Its range suits demand that is counted in single
units, up to about a hundred a period.
"""

import math

MEMORY = 14  # The periods that are filtered. A few before them give the starting level.


def seasonal_indices(demands, season):
    """Each period's mean over the mean of all, drawn a little towards 1."""
    mean = sum(demands) / len(demands)
    if season == 1 or season > len(demands) or mean == 0:
        return [1.0] * season
    alike = [demands[phase::season] for phase in range(season)]
    return [0.05 + 0.95 * sum(each) / len(each) / mean for each in alike]


def compute_order_amount(on_hand_inventory, pipeline_orders, recent_demand, season_length):
    noise = 3.0  # OPT_PARAM: {"initial": 3.0, "min": 0.3, "max": 20, "unit": "none"}
    drift = 0.5  # OPT_PARAM: {"initial": 0.5, "min": 0, "max": 3}
    trend = 0.03  # OPT_PARAM: {"initial": 0.03, "min": 0, "max": 0.4}
    lowest = 1.0  # OPT_PARAM: {"initial": 1.0, "min": 0, "max": 30, "unit": "items"}
    highest = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 1, "max": 150, "unit": "items"}
    persistence = 0.95  # OPT_PARAM: {"initial": 0.95, "min": 0.4, "max": 1}
    cover = 1.1  # OPT_PARAM: {"initial": 1.1, "min": 0.6, "max": 1.5}
    safety = 1.0  # OPT_PARAM: {"initial": 1.0, "min": -0.5, "max": 3}
    now = len(recent_demand)
    season = seasonal_indices(recent_demand, season_length)
    indices = [season[period % season_length] for period in range(now + len(pipeline_orders) + 1)]

    start = max(1, now - MEMORY)
    before = max(0, start - 7)
    level = sum(recent_demand[before:start]) / sum(indices[before:start])
    doubt = noise * level / (start - before)
    slope = 0.0
    for demand, index in zip(recent_demand[start:], indices[start:]):
        error = demand - index * level
        # The variance of demand, at a mean a third of the way from the forecast to the outcome.
        scatter = noise * (index * level + error / 3 + 0.01)
        doubt += drift * drift * level + max(0.0, error * error - 4 * (scatter + doubt))
        gain = doubt / (index * index * doubt + scatter)
        step = gain * index * error
        slope = 0.9 * slope + trend * step / (level + step / 2 + 1)
        level = min(max((level + step) * (1 + slope), lowest), highest)
        doubt = gain * scatter

    forecasts, variances = [], []
    for index in indices[now:]:
        level = lowest + persistence * (level - lowest)
        doubt += drift * drift * level
        forecasts.append(index * level)
        variances.append(noise * index * level + index * index * doubt)
        level = min(max(level * (1 + slope), lowest), highest)

    left = on_hand_inventory
    for arriving, forecast, variance in zip(pipeline_orders, forecasts, variances):
        surplus = left + arriving - cover * forecast
        left = (surplus + math.sqrt(surplus * surplus + variance)) / 2
    return max(0.0, forecasts[-1] + safety * math.sqrt(variances[-1]) - left)
