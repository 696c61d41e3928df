"""Our vector code, compiled for 64-bit ARM on whatever processor runs the tests."""

import re

import pytest
from llvmlite import binding as llvm

from aips_bench.policy.graph import FOLDS, Builder, Graph
from aips_bench.policy.inputs import InputShape
from aips_bench.simulation.kernel import kernel_ir
from aips_bench.simulation.layout import WIDTH
from aips_bench.simulation.lowering import Lowering
from aips_bench.simulation.machine_code import parsed

TARGETS = {"aarch64-unknown-linux-gnu": "generic", "arm64-apple-darwin": "apple-m1"}
BINARY = {"add", "sub", "mul", "div", "floordiv", "mod", "min", "max", "copysign"}
BINARY |= {"atan2", "fmod", "hypot", "pow", "remainder"}


@pytest.fixture(scope="module", params=TARGETS)
def machine(request):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        target = llvm.Target.from_triple(request.param)
    except RuntimeError:
        pytest.skip("this build of llvmlite has no ARM target")
    return target.create_target_machine(TARGETS[request.param], jit=True)


@pytest.fixture(scope="module")
def kernel_code():
    return kernel_ir()


def assert_vector_code(machine, code, instructions):
    assert machine.emit_object(parsed(code, machine))
    assembly = machine.emit_assembly(parsed(code, machine))
    for name in instructions:
        # A register holds two doubles. Apple writes `fadd.2d v0`, and others `fadd v0.2d`.
        found = re.findall(rf"\b{name}(?:\.2d\s|\s+v\d+\.2d)", assembly)
        assert len(found) >= WIDTH // 2, name
    return assembly


def code_of(operations):
    """Each operation, applied to stock and to a parameter."""
    build = Builder()
    stock, order = map(build.input, InputShape.of(1).entries)
    target = build.leaf("param")
    for op in operations:
        more = [2.0] if op == "round" else [build.leaf("param", 1)] if op in BINARY else []
        for operand in (stock, target):
            order = build.apply("add", order, build.apply(op, operand, *more))
    failed, unsure = build.apply("lt", order, target), build.apply("eq", order, stock)
    return Lowering(Graph(order, failed, unsure), 2, 3, True).module()


def test_the_kernel_is_vector_code(machine, kernel_code):
    assert_vector_code(machine, kernel_code, ["fadd", "fsub", "fcmgt", "frintx"])


def test_the_kernel_calls_nothing_of_numba(kernel_code):
    """It is loaded from the cache into processes that never import numba."""
    called = [f.name for f in llvm.parse_assembly(kernel_code).functions if f.is_declaration]
    assert called and all(name.startswith("llvm.") for name in called)


def test_every_operation_of_a_policy_compiles(machine):
    arithmetic = ["fadd", "fsub", "fmul", "fdiv", "fsqrt", "fabs", "fcmgt", "fcmeq"]
    roundings = ["frintm", "frintp", "frintx", "frintz"]
    assert_vector_code(machine, code_of(sorted(FOLDS)), arithmetic + roundings)


def test_a_product_and_a_sum_are_rounded_apart_as_in_python(machine):
    assembly = assert_vector_code(machine, code_of(["mul"]), ["fmul", "fadd"])
    assert not re.search(r"\bfn?m(la|ls|add|sub)\b", assembly)
