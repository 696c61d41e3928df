"""Turn an expression graph into LLVM code for the two routines that the kernel calls.

`prepare` computes the terms that depend on parameters alone, for eight parameter vectors at once.
`decide` computes one period's orders for a tile of paths, eight at a time. Since the vectors are
explicit, no policy can fall back to one path at a time.
"""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

from llvmlite import ir

from aips_bench.policy.graph import FALSE, LIBM_FUNCTIONS, TRUE, Graph, Node
from aips_bench.policy.inputs import ON_HAND, PIPELINE, RECENT_DEMAND, STOCK_BY_AGE
from aips_bench.simulation import layout, vector_math
from aips_bench.simulation.layout import WIDTH
from aips_bench.simulation.stages import stages_of
from aips_bench.simulation.vectors import (
    DOUBLE,
    INT32,
    INT64,
    VECTOR,
    Mask,
    Vector,
    constant,
    declare,
    splat,
)

NORMAL_QUANTILE = "aips_bench_ndtri"
ROUTINE = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer(), INT64.as_pointer(), INT64, INT64])
"""(workspace, table of blocks, period, blocks). `prepare` gets the start of its terms as period."""

_CONDITIONS = {"true", "false", "and", "or", "not", "lt", "le", "eq"}


def _divmod(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """Python's: the floor of the exact quotient, which `a / b` may have rounded up past."""
    quotient = (a / b).call("floor")
    sign = Vector(b.builder, constant(1.0)).call("copysign", b)
    quotient = ((-quotient).fma(b, a) * sign < 0).select(quotient - 1, quotient)
    return quotient, (-quotient).fma(b, a).call("copysign", b)


def _round(number: Vector, digits: int) -> Vector:
    """Python's: what looks like a tie after scaling is settled by the error of the scaling."""
    scale = 10.0 ** abs(digits)
    scaled = number * scale if digits >= 0 else number / scale
    excess = number.fma(scale, -scaled) if digits >= 0 else (-scaled).fma(scale, number)
    nearest = scaled.call("rint")
    is_false_tie = abs(scaled - nearest).equals(0.5) & excess.compare("!=", 0)
    nudged = scaled + (excess < 0).select(-0.5, 0.5)
    whole = is_false_tie.select(nudged, nearest).call("copysign", number)
    return whole / scale if digits >= 0 else whole * scale


def _lane_by_lane(name: str, args: list[Vector], *more: Any) -> Vector:
    builder, result = args[0].builder, VECTOR(ir.Undefined)
    for lane in map(INT32, range(WIDTH)):
        operands = [*(builder.extract_element(arg.value, lane) for arg in args), *more]
        function = declare(builder, name, DOUBLE, operands)
        function.attributes.add("nobuiltin")  # LLVM's rewrites could change the last bit.
        result = builder.insert_element(result, builder.call(function, operands), lane)
    return Vector(builder, result)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "abs", "lt")},
    **{
        op: lambda first, *others, name=op: first.call(name, *others)
        for op in ("ceil", "copysign", "floor", "rint", "sqrt", "trunc")
    },
    **{op: lambda *args, name=op: _lane_by_lane(name, [*args]) for op in LIBM_FUNCTIONS},
    **vector_math.FUNCTIONS,
    "div": operator.truediv,
    "floordiv": lambda a, b: _divmod(a, b)[0],
    "mod": lambda a, b: _divmod(a, b)[1],
    "min": Vector.at_most,
    "max": Vector.at_least,
    "le": lambda a, b: a.compare("<=", b),
    "eq": Vector.equals,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "select": Mask.select,
    # The second argument is Cython's dispatch flag.
    "normal_quantile": lambda x: _lane_by_lane(NORMAL_QUANTILE, [x], INT32(0)),
}


def _emit(builder: Any, node: Node, args: list[Any]) -> Vector | Mask:
    fixed = node.args[1].value if len(args) == 2 and node.args[1].op == "const" else None
    match node.op:
        case "const":
            return Vector(builder, constant(node.value))
        case "true" | "false":
            return Mask(builder, constant(node.op == "true", ir.IntType(1)))
        case "round":
            return _round(args[0], int(node.args[1].value))
        case "div" if fixed and abs(math.frexp(fixed)[0]) == 0.5 and 1e-300 < abs(fixed) < 1e300:
            return args[0] * (1 / fixed)  # Exact for a power of two, and much faster.
        case "pow" if fixed == 2:
            return args[0] * args[0]
        case "pow" if fixed == 0.5:
            return args[0].equals(-math.inf).select(math.inf, abs(args[0].call("sqrt")))
    return _OPERATIONS[node.op](*args)


class Lowering:
    """One graph on one system, and where it keeps things in the workspace."""

    def __init__(
        self,
        graph: Graph,
        parameters: int,
        lead_time: int,
        sees_arrival: bool,
        ages: int = 0,
        history: int = 0,
    ) -> None:
        """`ages` counts those of the stock before the arrival."""
        self._ages, self._history = ages, history
        self.window = graph.window(history)
        self._graph, self._lead_time, self._sees_arrival = graph, lead_time, sees_arrival
        needed = [arg for node in graph.nodes if node.varies for arg in node.args]
        needed += [graph.order, graph.failed, graph.unsure]
        # Constants too: told that one is zero, LLVM spends two instructions on max(0, x), not one.
        terms = dict.fromkeys(n for n in needed if not n.varies and n not in (TRUE, FALSE))
        self._term_rows = {node: parameters + row for row, node in enumerate(terms)}
        self._stages = stages_of(graph)
        self.terms = parameters + len(terms)
        """How many numbers are kept for each parameter vector."""
        self._waiting = layout.terms_start(lead_time) + layout.MAX_VECTORS * self.terms
        self.demand_ring = self._waiting + self._stages.row_count * layout.TILE
        self.workspace_size = self.demand_ring + 2 * self.window * layout.TILE

    def module(self) -> str:
        module = ir.Module()
        self._define_prepare(ir.Function(module, ROUTINE, "prepare"))
        self._define_decide(ir.Function(module, ROUTINE, "decide"))
        return str(module)

    def _define_prepare(self, function: Any) -> None:
        builder = ir.IRBuilder(function.append_basic_block())
        terms, values = builder.gep(function.args[0], [function.args[2]]), dict[Node, Any]()
        for node in self._graph.nodes:
            if node.op == "param":
                place = _lanes(builder, terms, INT64(int(node.value) * WIDTH))
                values[node] = Vector(builder, builder.load(place))
            elif not node.varies:
                values[node] = _emit(builder, node, [values[arg] for arg in node.args])
            if node in self._term_rows:
                place = _lanes(builder, terms, INT64(self._term_rows[node] * WIDTH))
                builder.store(_as_numbers(values[node]), place)
        builder.ret_void()

    def _define_decide(self, function: Any) -> None:
        workspace, blocks, period, count = function.args
        builder, graph = ir.IRBuilder(function.append_basic_block()), self._graph

        def slot(position: int) -> Any:
            turned = builder.add(period, INT64(position))
            index = builder.and_(turned, INT64(layout.ring_size(self._lead_time) - 1))
            return builder.add(builder.mul(index, INT64(layout.TILE)), INT64(layout.RING))

        slots = [slot(position) for position in range(self._lead_time)]
        window = builder.load(builder.gep(blocks, [INT64(layout.WINDOW_START)]))
        # Each number that the policy is told is the sum of these rows of the workspace.
        inputs = {
            ON_HAND: [[INT64(layout.ON_HAND), *slots[: self._sees_arrival]]],
            PIPELINE: [[each] for each in slots[self._sees_arrival :]],
            STOCK_BY_AGE: [[INT64(layout.AGES + age * layout.TILE)] for age in range(self._ages)]
            + [slots[:1]] * self._sees_arrival,
        }

        def cell(row: int) -> Any:
            return builder.gep(blocks, [builder.add(block, INT64(row))])

        def lanes(row: Any) -> Any:
            return _lanes(builder, here, row)

        def waiting(node: Node) -> Any:
            return lanes(INT64(self._waiting + self._stages.rows[node] * layout.TILE))

        def fetch(node: Node) -> Any:
            if node in (TRUE, FALSE):
                return _emit(builder, node, [])
            if node.entry and node.entry.input == RECENT_DEMAND:
                row = node.entry.position - (self._history - self.window)
                start = builder.gep(here, [window])
                loaded = builder.load(_lanes(builder, start, INT64(row * layout.TILE)))
            elif node.entry:
                rows = inputs[node.entry.input][node.entry.position]
                loaded = reduce(builder.fadd, (builder.load(lanes(row)) for row in rows))
            elif node.varies:
                loaded = builder.load(waiting(node))
            else:
                place = builder.gep(terms, [INT64(self._term_rows[node] * WIDTH)])
                loaded = splat(builder, builder.load(place))
            return (
                Vector(builder, loaded) > 0 if node.op in _CONDITIONS else Vector(builder, loaded)
            )

        def value(node: Node) -> Any:
            return values[node] if node in values else values.setdefault(node, fetch(node))

        for step in self._stages.steps:
            with _loop(builder, count) as block:
                here = builder.gep(workspace, [builder.mul(block, INT64(WIDTH))])
                terms = builder.gep(workspace, [builder.load(cell(layout.BLOCK_TERMS))])
                values: dict[Node, Any] = {}
                for node in step:
                    values[node] = _emit(builder, node, [*map(value, node.args)])
                    if node in self._stages.rows:
                        builder.store(_as_numbers(values[node]), waiting(node))
                if step is self._stages.steps[-1]:
                    builder.store(value(graph.order).value, lanes(INT64(layout.ORDERS)))
                    if (graph.failed, graph.unsure) != (FALSE, FALSE):
                        troubles = value(graph.failed), value(graph.unsure)
                        _record_status(cell(layout.BLOCK_STATUS), *troubles)
        builder.ret_void()


def _as_numbers(value: Vector | Mask) -> Any:
    return (value.select(1.0, 0.0) if isinstance(value, Mask) else value).value


def _lanes(builder: Any, start: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(start, [offset]), VECTOR.as_pointer())


@contextmanager
def _loop(builder: Any, count: Any) -> Iterator[Any]:
    """Runs at least once."""
    before, body, after = builder.block, *(builder.append_basic_block() for _ in range(2))
    builder.branch(body)
    builder.position_at_end(body)
    index = builder.phi(INT64)
    yield index
    following = builder.add(index, INT64(1))
    index.add_incoming(INT64(0), before)
    index.add_incoming(following, builder.block)
    builder.cbranch(builder.icmp_signed("<", following, count), body, after)
    builder.position_at_end(after)


def _record_status(place: Any, failed: Mask, unsure: Mask) -> None:
    """Where the kernel is unsure, what it computes next proves nothing. So the first one stays."""
    builder = failed.builder

    def anywhere(mask: Mask, code: int) -> Any:
        bits = builder.bitcast(mask.value, ir.IntType(WIDTH))
        is_set = builder.icmp_unsigned("!=", bits, bits.type(0))
        return builder.select(is_set, INT64(code), INT64(0))

    found = builder.or_(anywhere(failed & ~unsure, layout.FAILED), anywhere(unsure, layout.UNSURE))
    earlier = builder.load(place)
    builder.store(
        builder.select(builder.icmp_signed("!=", earlier, INT64(0)), earlier, found), place
    )
