"""Cut the part of a graph that depends on stock into short stages.

A processor overlaps only instructions that are close together. In one long loop over the blocks of
a tile, each `exp` or division would wait for the one before it. With a short loop for each stage,
the next block's work fills that time. Short loops also compile in time proportional to their size.
"""

import itertools
from dataclasses import dataclass

from aips_bench.policy.graph import LIBM_FUNCTIONS, Graph, Node

_LATENCY = {"div": 4, "sqrt": 6, "floordiv": 10, "mod": 10, "round": 12, "normal_quantile": 20}
_LATENCY |= dict.fromkeys(LIBM_FUNCTIONS, 20)
"""Roughly, in additions."""
_MAX_LATENCY, _MAX_NODES = 20, 120


@dataclass(frozen=True)
class Stages:
    steps: list[list[Node]]
    rows: dict[Node, int]
    """Where each value that a later stage needs waits for it."""

    @property
    def row_count(self) -> int:
        return max(self.rows.values(), default=-1) + 1


def stages_of(graph: Graph) -> Stages:
    steps: list[list[Node]] = [[]]
    ready: dict[Node, int] = {}

    def finish(node: Node) -> int:
        return max(ready.get(arg, 0) for arg in node.args) + _LATENCY.get(node.op, 1)

    for node in (node for node in graph.nodes if node.varies and node.args):
        if finish(node) > _MAX_LATENCY or len(ready) == _MAX_NODES:
            steps += [[]] if steps[-1] else []
            ready.clear()
        ready[node] = finish(node)
        steps[-1].append(node)

    last_use = {arg: at for at, step in enumerate(steps) for node in step for arg in node.args}
    last_use |= dict.fromkeys((graph.order, graph.failed, graph.unsure), len(steps) - 1)
    rows: dict[Node, int] = {}
    free: list[int] = []
    freed_after: dict[int, list[int]] = {}
    unused = itertools.count()
    for at, step in enumerate(steps):
        for node in (node for node in step if last_use[node] > at):
            rows[node] = free.pop() if free else next(unused)
            freed_after.setdefault(last_use[node], []).append(rows[node])
        free += freed_after.pop(at, [])
    return Stages(steps, rows)
