"""Forecast a level, a trend and a season, and order as `projected-stock` does.

Each period of the season gets an index: its demand over the mean of the season around it, as in
Winters (1960), Management Science 6(3). `seasonality` says how far to trust the indices. The level
is smoothed demand over the smoothed index, so a closed day does not disturb it. Smoothing that once
more shows how far it lags behind a trend (Brown, 1959, Statistical Forecasting for Inventory
Control), and `trend` is the share of that lag to make up. No parameter counts units.
"""

import math


def seasonal_indices(demands, season):
    """In the order of the first season in `demands`."""
    totals = [sum(demands[:season])]
    for period in range(season, len(demands)):
        totals.append(totals[-1] + demands[period] - demands[period - season])
    around = [totals[min(max(t - season // 2, 0), len(totals) - 1)] for t in range(len(demands))]
    indices = []
    for phase in range(season):
        usual = sum(around[phase::season]) / season
        indices.append(sum(demands[phase::season]) / usual if usual > 0 else 1.0)
    return indices


def compute_order_amount(on_hand_inventory, pipeline_orders, recent_demand, season_length):
    smoothing = 0.1  # OPT_PARAM: {"initial": 0.1, "min": 0.01, "max": 0.6, "type": "float"}
    seasonality = 0.8  # OPT_PARAM: {"initial": 0.8, "min": 0, "max": 1, "type": "float"}
    trend = 0.3  # OPT_PARAM: {"initial": 0.3, "min": 0, "max": 1, "type": "float"}
    cover = 1.0  # OPT_PARAM: {"initial": 1.0, "min": 0.3, "max": 1.5, "type": "float"}
    safety = 1.0  # OPT_PARAM: {"initial": 1.0, "min": 0, "max": 6, "type": "float"}
    indices = [1.0] * season_length
    if season_length > 1:
        indices = [1 + seasonality * (x - 1) for x in seasonal_indices(recent_demand, season_length)]

    sales = older_sales = sum(recent_demand) / len(recent_demand)
    index = older_index = 1.0
    error = weight = 0.0
    for period, demand in enumerate(recent_demand):
        expected = indices[period % season_length]
        error += 0.04 * (abs(demand * index - expected * sales) - error)
        weight += 0.04 * (1 - weight)
        sales += smoothing * (demand - sales)
        index += smoothing * (expected - index)
        older_sales += smoothing * (sales - older_sales)
        older_index += smoothing * (index - older_index)
    error /= weight
    level = sales / index
    lag = trend * (level - older_sales / older_index)

    forecasts = []
    for ahead in range(len(pipeline_orders) + 1):
        base = max(0.0, level + lag * (1 + (ahead + 1) * smoothing / (1 - smoothing)))
        forecasts.append(cover * base * indices[(len(recent_demand) + ahead) % season_length])
    left = on_hand_inventory
    for arriving, forecast in zip(pipeline_orders, forecasts):
        surplus = left + arriving - forecast
        left = (surplus + math.sqrt(surplus * surplus + error * error)) / 2
    return max(0.0, forecasts[-1] + safety * error - left)
