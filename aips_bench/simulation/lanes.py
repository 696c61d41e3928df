"""A numba type for eight doubles that move through the processor together, one for each path.

Stating the vectors outright spares the overlap checks and remainder loops that LLVM's own
vectoriser would add to every period.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.typing.templates import ConcreteTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from aips_bench.simulation.lowering import ROUTINE
from aips_bench.simulation.vectors import VECTOR, Vector, call_llvm, splat


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


LANES = Lanes()


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Lanes) -> None:
        super().__init__(manager, numba_type, VECTOR)


def address(builder: Any, doubles: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(doubles, [offset]), VECTOR.as_pointer())


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @infer_global(function)
    class Template(ConcreteTemplate):
        cases = (signature(LANES, LANES, LANES),)

    @lower_builtin(function, Lanes, Lanes)
    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


@intrinsic
def lesser(typer: Any, a: Any, b: Any) -> Any:
    """Lane by lane; `b` where either is NaN."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args), *args)

    return LANES(LANES, LANES), emit


@intrinsic
def greater(typer: Any, a: Any, b: Any) -> Any:
    """Lane by lane; `b` where either is NaN."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return LANES(LANES, LANES), emit


@intrinsic
def above_zero(typer: Any, lanes: Any) -> Any:
    """1 in the lanes that are, and 0 in the others."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return (Vector(builder, args[0]) > 0).select(1.0, 0.0).value

    return LANES(LANES), emit


@intrinsic
def nearest(typer: Any, lanes: Any) -> Any:
    """Round half to even."""
    return LANES(LANES), lambda context, builder, _, args: call_llvm(builder, "rint", *args)


@intrinsic
def every_lane(typer: Any, number: Any) -> Any:
    return LANES(types.float64), lambda context, builder, _, args: splat(builder, args[0])


@intrinsic
def load(typer: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(address(builder, *args), align=8)

    return LANES(array, types.intp), emit


@intrinsic
def store(typer: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[2], address(builder, *args[:2]), align=8)

    return types.void(array, types.intp, LANES), emit


@intrinsic
def add_to(typer: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        place = address(builder, *args[:2])
        builder.store(builder.fadd(builder.load(place, align=8), args[2]), place, align=8)

    return types.void(array, types.intp, LANES), emit


@intrinsic
def call_routine(typer: Any, routine: Any, workspace: Any, blocks: Any, at: Any, used: Any) -> Any:
    """Call one of a policy's two compiled routines, given by its address."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.call(builder.inttoptr(args[0], ROUTINE.as_pointer()), args[1:])

    return types.void(types.int64, workspace, blocks, types.int64, types.int64), emit
