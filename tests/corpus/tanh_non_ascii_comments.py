"""Commande régulière, corrigée par une tangente hyperbolique."""

import math as m


def compute_order_amount(on_hand_inventory, pipeline_orders):
    # 基本订货量 ≈ 平均需求 μ
    base = 95.0  # OPT_PARAM: {"initial": 95.0, "min": 0, "max": 200, "type": "float"}
    # Größte Abweichung: ±Δ
    swing = 45.0  # OPT_PARAM: {"initial": 45.0, "min": 0, "max": 120, "type": "float"}
    cible = 610.0  # OPT_PARAM: {"initial": 610.0, "min": 0, "max": 1400, "type": "float"}
    sensitivity = 1.0  # OPT_PARAM: {"initial": 1.0, "min": 0.1, "max": 5, "type": "float"}
    ecart = 1 - (on_hand_inventory + sum(pipeline_orders)) / max(cible, 1.0)  # écart → 0
    return max(0, base + swing * m.tanh(sensitivity * ecart))
