"""What a refitted rule orders now."""

from collections.abc import Sequence
from typing import NamedTuple

from aips_bench.backtest.refit import RefittedRule
from aips_bench.explain.surface import rebuilt
from aips_bench.policy.graph import FALSE, Builder, Node
from aips_bench.policy.inputs import ON_HAND, PIPELINE, RECENT_DEMAND, STOCK_BY_AGE
from aips_bench.policy.specialise import specialise
from aips_bench.simulation.reference import as_order


class NextOrder(NamedTuple):
    instance: str
    stock: float
    open_orders: tuple[float, ...]
    order: float | None
    """None if the rule is not compiled, needs ages that were not given, or fails in this state."""


def next_order(
    rule: RefittedRule,
    stock: float,
    open_orders: tuple[float, ...],
    stock_by_age: Sequence[float] | None = None,
) -> NextOrder:
    system, unknown = rule.system, NextOrder(rule.item, stock, open_orders, None)
    graph = specialise(rule.policy, system.inputs).graph
    if graph is None or (STOCK_BY_AGE in rule.policy.inputs and stock_by_age is None):
        return unknown
    state = {
        ON_HAND: [stock],
        PIPELINE: open_orders,
        STOCK_BY_AGE: stock_by_age or (),
        RECENT_DEMAND: rule.recent_demand,
    }

    def filled_in(builder: Builder, node: Node, _: list[Node]) -> Node | None:
        return node.entry and builder.const(state[node.entry.input][node.entry.position])

    order, trouble = (
        rebuilt(root, rule.values, rewrite=filled_in)
        for root in (graph.order, Node("or", (graph.failed, graph.unsure)))
    )
    if trouble is not FALSE or order.op != "const":
        return unknown
    placed = as_order(order.value, system.orders == "integer", system.largest_order)
    return unknown._replace(order=placed)
