"""Write LLVM's vector code with Python's operators. No fast-math: every step is IEEE 754's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from aips_bench.simulation.layout import WIDTH

INT32, INT64, DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
VECTOR, WORDS = ir.VectorType(DOUBLE, WIDTH), ir.VectorType(INT64, WIDTH)


def splat(builder: Any, scalar: Any) -> Any:
    """The same value in every lane."""
    empty = ir.VectorType(scalar.type, WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, scalar, INT32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(INT32, WIDTH)(None))


def constant(value: float, kind: Any = DOUBLE) -> Any:
    return ir.VectorType(kind, WIDTH)([kind(value)] * WIDTH)


def declare(builder: Any, name: str, result: Any, args: Sequence[Any]) -> Any:
    module, function_type = builder.module, ir.FunctionType(result, [arg.type for arg in args])
    return module.globals.get(name) or ir.Function(module, function_type, name)


def call_llvm(builder: Any, name: str, *args: Any) -> Any:
    """One of LLVM's floating-point intrinsics."""
    return builder.call(declare(builder, f"llvm.{name}.v{WIDTH}f64", VECTOR, args), args)


@dataclass(frozen=True, eq=False)
class Mask:
    """A condition in each lane."""

    builder: Any
    value: Any

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(self.builder, self.builder.and_(self.value, other.value))

    def __or__(self, other: "Mask") -> "Mask":
        return Mask(self.builder, self.builder.or_(self.value, other.value))

    def __invert__(self) -> "Mask":
        return Mask(self.builder, self.builder.xor(self.value, constant(True, ir.IntType(1))))

    def select(self, then: "Operand", otherwise: "Operand") -> "Vector":
        return Vector(self.builder, self.builder.select(self.value, _ir(then), _ir(otherwise)))


@dataclass(frozen=True, eq=False)
class Vector:
    """A double in each lane."""

    builder: Any
    value: Any

    def _emit(self, instruction: str, *operands: "Operand") -> "Vector":
        return Vector(self.builder, getattr(self.builder, instruction)(*map(_ir, operands)))

    def __add__(self, other: "Operand") -> "Vector":
        return self._emit("fadd", self, other)

    def __sub__(self, other: "Operand") -> "Vector":
        return self._emit("fsub", self, other)

    def __rsub__(self, other: float) -> "Vector":
        return self._emit("fsub", other, self)

    def __mul__(self, other: "Operand") -> "Vector":
        return self._emit("fmul", self, other)

    def __truediv__(self, other: "Operand") -> "Vector":
        return self._emit("fdiv", self, other)

    def __rtruediv__(self, other: float) -> "Vector":
        return self._emit("fdiv", other, self)

    def __neg__(self) -> "Vector":
        return self._emit("fneg", self)

    def __abs__(self) -> "Vector":
        return self.call("fabs")

    def call(self, intrinsic: str, *others: "Operand") -> "Vector":
        operands = map(_ir, (self, *others))
        return Vector(self.builder, call_llvm(self.builder, intrinsic, *operands))

    def fma(self, factor: "Operand", addend: "Operand") -> "Vector":
        """self * factor + addend, rounded once. A processor without it gives the same, slowly."""
        return self.call("fma", factor, addend)

    def compare(self, symbol: str, other: "Operand") -> Mask:
        """False where either is NaN."""
        return Mask(self.builder, self.builder.fcmp_ordered(symbol, self.value, _ir(other)))

    def __lt__(self, other: "Operand") -> Mask:
        return self.compare("<", other)

    def __gt__(self, other: "Operand") -> Mask:
        return self.compare(">", other)

    def equals(self, other: "Operand") -> Mask:
        return self.compare("==", other)

    def at_most(self, limit: "Operand") -> "Vector":
        """As Python's `min(self, limit)`, which keeps a NaN in `self`."""
        return (self > limit).select(limit, self)

    def at_least(self, limit: "Operand") -> "Vector":
        return (self < limit).select(limit, self)

    def on_bits(self, *steps: tuple[str, "int | Vector"]) -> "Vector":
        """Apply integer instructions to the bits of each double."""
        builder = self.builder
        bits = builder.bitcast(self.value, WORDS)
        for instruction, operand in steps:
            if isinstance(operand, Vector):
                bits = getattr(builder, instruction)(bits, builder.bitcast(operand.value, WORDS))
            else:
                bits = getattr(builder, instruction)(bits, constant(operand, INT64))
        return Vector(builder, builder.bitcast(bits, VECTOR))


Operand = Vector | float


def _ir(operand: Operand) -> Any:
    return operand.value if isinstance(operand, Vector) else constant(float(operand))
