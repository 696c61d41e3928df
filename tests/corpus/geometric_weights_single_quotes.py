'''Discount older orders geometrically and respond to the gap with a power law.'''


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 650.0  # OPT_PARAM: {'initial': 650.0, 'min': 0, 'max': 1400, 'type': 'float'}
    decay = 0.97  # OPT_PARAM: {'initial': 0.97, 'min': 0.5, 'max': 1, 'type': 'float'}
    scale = 100.0  # OPT_PARAM: {'initial': 100.0, 'min': 10, 'max': 250, 'type': 'float'}
    exponent = 0.6  # OPT_PARAM: {'initial': 0.6, 'min': 0.2, 'max': 1.5, 'type': 'float'}
    weighted = sum(q * decay**age for age, q in enumerate(reversed(pipeline_orders)))
    gap = max(0.0, target - on_hand_inventory - weighted)
    return round(scale * pow(gap / scale, exponent))
