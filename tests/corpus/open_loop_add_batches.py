"""An (r, nQ) rule that adds batches until the position passes the reorder point."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    reorder_point = 650.0  # OPT_PARAM: {"initial": 650.0, "min": 0, "max": 1300, "type": "float"}
    batch = 50.0  # OPT_PARAM: {"initial": 50.0, "min": 10, "max": 200, "type": "float"}
    position = on_hand_inventory + sum(pipeline_orders)
    order = 0.0
    while position + order <= reorder_point:
        order += batch
    return order
