"""Turn an expression graph into LLVM code for the two routines that the kernel calls.

`prepare` computes what depends on parameters alone, once for each parameter vector. `decide`
computes one period's orders for a tile of paths, eight at a time, and returns a status. Since the
vectors are explicit, no policy can fall back to one path at a time.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from llvmlite import ir

from aips_bench.policy.graph import LIBM_FUNCTIONS, Graph, Node
from aips_bench.policy.inputs import ON_HAND, PIPELINE
from aips_bench.simulation import layout
from aips_bench.simulation.layout import WIDTH

NORMAL_QUANTILE = "aips_bench_ndtri"

_BIT, _INT32, _INT64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)
DOUBLE = ir.DoubleType()
VECTOR = ir.VectorType(DOUBLE, WIDTH)
ROUTINE = ir.FunctionType(_INT64, [DOUBLE.as_pointer(), _INT64, _INT64])
"""(workspace, period, width of the tile) -> status."""

_INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
_INSTRUCTIONS |= {"and": "and_", "or": "or_", "select": "select"}
_INTRINSICS = {name: name for name in ("ceil", "copysign", "floor", "rint", "sqrt", "trunc")}
_INTRINSICS["abs"] = "fabs"
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "=="}
_CONDITIONS = {"true", "false", "and", "or", "not", *_COMPARISONS}


def splat(builder: Any, scalar: Any) -> Any:
    """The same value in every lane."""
    empty = ir.VectorType(scalar.type, WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT32, WIDTH)(None))


def _declare(builder: Any, name: str, result: Any, args: Sequence[Any]) -> Any:
    module, function_type = builder.module, ir.FunctionType(result, [arg.type for arg in args])
    return module.globals.get(name) or ir.Function(module, function_type, name)


def call_llvm(builder: Any, name: str, *args: Any) -> Any:
    """One of LLVM's floating-point intrinsics, on doubles or on lanes."""
    kind = args[0].type
    suffix = f"v{WIDTH}f64" if kind == VECTOR else "f64"
    return builder.call(_declare(builder, f"llvm.{name}.{suffix}", kind, args), args)


class _Emitter:
    """Emits operations on doubles or on lanes. No fast-math: every bit is as in Python."""

    def __init__(self, builder: Any, wide: bool) -> None:
        self.builder, self.wide = builder, wide

    def constant(self, value: float, kind: Any = DOUBLE) -> Any:
        return ir.VectorType(kind, WIDTH)([kind(value)] * WIDTH) if self.wide else kind(value)

    def compare(self, symbol: str, a: Any, b: Any) -> Any:
        return self.builder.fcmp_ordered(symbol, a, self.constant(b) if isinstance(b, float) else b)

    def emit(self, node: Node, args: list[Any]) -> Any:
        builder, op = self.builder, node.op
        if op in _INSTRUCTIONS:
            return getattr(builder, _INSTRUCTIONS[op])(*args)
        if op in _INTRINSICS:
            return call_llvm(builder, _INTRINSICS[op], *args)
        if op in _COMPARISONS:
            return self.compare(_COMPARISONS[op], *args)
        if op in LIBM_FUNCTIONS:
            return self._each_lane(lambda *lane: self._call(op, *lane), args)
        match op:
            case "const":
                return self.constant(node.value)
            case "true" | "false":
                return self.constant(op == "true", _BIT)
            case "not":
                return builder.xor(args[0], self.constant(True, _BIT))
            case "min" | "max":
                wins = self.compare("<" if op == "min" else ">", args[1], args[0])
                return builder.select(wins, args[1], args[0])
            case "floordiv" | "mod":
                return self._divmod(*args)[op == "mod"]
            case "round":
                return self._round(args[0], int(node.args[1].value))
            case "normal_quantile":
                unused = _INT32(0)  # Cython's dispatch flag.
                return self._each_lane(lambda x: self._call(NORMAL_QUANTILE, x, unused), args)
        raise NotImplementedError(op)

    def _call(self, name: str, *args: Any) -> Any:
        function = _declare(self.builder, name, DOUBLE, args)
        function.attributes.add("nobuiltin")  # LLVM's rewrites of pow change the last bit.
        return self.builder.call(function, args)

    def _each_lane(self, action: Callable[..., Any], args: list[Any]) -> Any:
        if not self.wide:
            return action(*args)
        builder, result = self.builder, VECTOR(ir.Undefined)
        for lane in map(_INT32, range(WIDTH)):
            value = action(*(builder.extract_element(arg, lane) for arg in args))
            result = builder.insert_element(result, value, lane)
        return result

    def _residue(self, a: Any, b: Any, c: Any) -> Any:
        """c - a * b, rounded once."""
        return call_llvm(self.builder, "fma", self.builder.fneg(a), b, c)

    def _divmod(self, a: Any, b: Any) -> tuple[Any, Any]:
        """Python's: the floor of the exact quotient, which `a / b` may have rounded up past."""
        builder = self.builder
        quotient = call_llvm(builder, "floor", builder.fdiv(a, b))
        sign = call_llvm(builder, "copysign", self.constant(1.0), b)
        too_large = self.compare("<", builder.fmul(self._residue(quotient, b, a), sign), 0.0)
        quotient = builder.select(too_large, builder.fsub(quotient, self.constant(1.0)), quotient)
        return quotient, call_llvm(builder, "copysign", self._residue(quotient, b, a), b)

    def _round(self, number: Any, digits: int) -> Any:
        """Python's: what looks like a tie after scaling is settled by the error of the scaling."""
        builder, scale = self.builder, self.constant(10.0 ** abs(digits))
        if digits >= 0:
            scaled = builder.fmul(number, scale)
            excess = builder.fneg(self._residue(number, scale, scaled))
        else:
            scaled = builder.fdiv(number, scale)
            excess = self._residue(scaled, scale, number)
        nearest = call_llvm(builder, "rint", scaled)
        tie = self.compare("==", call_llvm(builder, "fabs", builder.fsub(scaled, nearest)), 0.5)
        nudged = builder.fadd(scaled, call_llvm(builder, "copysign", self.constant(0.5), excess))
        whole = builder.select(builder.and_(tie, self.compare("!=", excess, 0.0)), nudged, nearest)
        whole = call_llvm(builder, "copysign", whole, number)
        return builder.fdiv(whole, scale) if digits >= 0 else builder.fmul(whole, scale)


def lower(graph: Graph, lead_time: int, sees_arrival: bool) -> str:
    module = ir.Module()
    needed = [arg for node in graph.nodes if node.varies for arg in node.args]
    needed += [graph.order, graph.failed, graph.unsure]
    # Constants too: told that one is zero, LLVM spends two instructions on max(0, x), not one.
    hoisted = dict.fromkeys(n for n in needed if not n.varies and n.op not in ("true", "false"))
    places = {node: layout.terms_start(lead_time) + i for i, node in enumerate(hoisted)}
    _define_prepare(ir.Function(module, ROUTINE, "prepare"), graph, places)
    _define_decide(ir.Function(module, ROUTINE, "decide"), graph, places, lead_time, sees_arrival)
    return str(module)


def _define_prepare(function: Any, graph: Graph, places: dict[Node, int]) -> None:
    builder, workspace = ir.IRBuilder(function.append_basic_block()), function.args[0]
    emitter, values = _Emitter(builder, wide=False), {}
    for node in graph.nodes:
        if node.op == "param":
            place = _INT64(layout.PARAMETERS + int(node.value))
            values[node] = builder.load(builder.gep(workspace, [place]))
        elif not node.varies:
            values[node] = emitter.emit(node, [values[arg] for arg in node.args])
    for node, place in places.items():
        term = builder.uitofp(values[node], DOUBLE) if node.op in _CONDITIONS else values[node]
        builder.store(term, builder.gep(workspace, [_INT64(place)]))
    builder.ret(_INT64(0))


def _define_decide(
    function: Any, graph: Graph, places: dict[Node, int], lead_time: int, sees_arrival: bool
) -> None:
    workspace, period, width = function.args
    entry, loop, end = (function.append_basic_block() for _ in range(3))
    builder = ir.IRBuilder(entry)
    emitter, values = _Emitter(builder, wide=True), {}

    def row(offset: Any) -> Any:
        return builder.gep(workspace, [offset])

    def slot(position: int) -> Any:
        turned = builder.add(period, _INT64(position))
        index = builder.and_(turned, _INT64(layout.ring_size(lead_time) - 1))
        return row(builder.add(builder.mul(index, _INT64(layout.TILE)), _INT64(layout.RING)))

    for node, place in places.items():
        term = splat(builder, builder.load(row(_INT64(place))))
        values[node] = emitter.compare("!=", term, 0.0) if node.op in _CONDITIONS else term
    slots = [slot(position) for position in range(lead_time)]
    on_hand, orders = row(_INT64(layout.ON_HAND)), row(_INT64(layout.ORDERS))
    # Each number that the policy is told is the sum of these rows of the workspace.
    rows = {
        ON_HAND: [[on_hand, *slots[:sees_arrival]]],
        PIPELINE: [[each] for each in slots[sees_arrival:]],
    }
    builder.branch(loop)

    builder.position_at_end(loop)
    lane, status = builder.phi(_INT64), builder.phi(_INT64)

    def lanes(start: Any) -> Any:
        return builder.bitcast(builder.gep(start, [lane]), VECTOR.as_pointer())

    def anywhere(condition: Any, code: int) -> Any:
        bits = builder.bitcast(condition, ir.IntType(WIDTH))
        return builder.select(
            builder.icmp_unsigned("!=", bits, bits.type(0)), _INT64(code), _INT64(0)
        )

    for node in graph.nodes:
        if node.entry:
            summed = rows[node.entry.input][node.entry.position]
            first, *others = (builder.load(lanes(start)) for start in summed)
            values[node] = reduce(builder.fadd, others, first)
        elif node.varies or node.op in ("true", "false"):
            values[node] = emitter.emit(node, [values[arg] for arg in node.args])
    builder.store(values[graph.order], lanes(orders))
    # Where the kernel is unsure, what it computed next proves nothing.
    sure = builder.xor(values[graph.unsure], emitter.constant(True, _BIT))
    failed = anywhere(builder.and_(values[graph.failed], sure), layout.FAILED)
    seen = builder.or_(status, builder.or_(failed, anywhere(values[graph.unsure], layout.UNSURE)))
    following = builder.add(lane, _INT64(WIDTH))
    for variable, updated in ((lane, following), (status, seen)):
        variable.add_incoming(_INT64(0), entry)
        variable.add_incoming(updated, loop)
    builder.cbranch(builder.icmp_signed("<", following, width), loop, end)

    builder.position_at_end(end)
    builder.ret(seen)
