"""Order whole cases, and one more when the remainder is a large part of a case."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 690  # OPT_PARAM: {"initial": 690, "min": 100, "max": 1400, "type": "int"}
    case_size = 12  # OPT_PARAM: {"initial": 12, "min": 1, "max": 60, "type": "int"}
    round_up_share = 0.5  # OPT_PARAM: {"initial": 0.5, "min": 0, "max": 1, "type": "float"}
    need = max(0, target - (on_hand_inventory + sum(pipeline_orders)))
    cases = need // case_size
    if need % case_size > round_up_share * case_size:
        cases += 1
    return cases * case_size
