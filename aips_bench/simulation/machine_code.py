"""Compile the kernel and each policy's routines, or load them from the cache."""

import ctypes
import os
import platform
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from aips_bench.cache import read_code, write_code
from aips_bench.fingerprint import code_digest, digest
from aips_bench.policy.graph import Graph
from aips_bench.simulation.lowering import NORMAL_QUANTILE, Lowering
from aips_bench.simulation.system import System

_compiling = threading.RLock()


@dataclass(frozen=True)
class PolicyCode:
    """The addresses of a policy's routines, valid for as long as this object lives."""

    routines: tuple[int, ...]
    terms: int
    """How many numbers they keep for each parameter vector."""
    window: int
    demand_ring: int
    """How many recent demands they read, and where."""
    workspace_size: int
    owner: Any


@cache
def _processor() -> tuple[str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_host_cpu_name(), features


def _cache_key(*parts: object) -> str:
    toolchain = (llvmlite.__version__, platform.python_version(), code_digest("simulation"))
    # Code that was compiled under NUMBA_OPT=0, say, must not slow down later runs.
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    return digest(parts, toolchain, settings, llvm.get_process_triple(), _processor())


def _load(key: str, make_ir: Callable[[], str]) -> Any:
    """An engine that holds the machine code. `make_ir` is called only if none is cached."""
    with _compiling:
        machine = target_machine()
        if (code := read_code(key)) is None:
            code = machine.emit_object(parsed(make_ir(), machine))
            write_code(key, code)
        engine = llvm.create_mcjit_compiler(parsed("", machine), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return engine


def numba_function(
    name: str, arguments: Sequence[Any], make_ir: Callable[[], str], *variant: object
) -> Callable[..., object]:
    """A function of numba's making, with these ctypes arguments. `variant` joins its cache key.

    Two arguments come before them: the places for its result and for an exception.
    """
    engine = _load(_cache_key(name, *variant), make_ir)
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *arguments)
    function = prototype(engine.get_function_address(name))
    function.engine = engine  # type: ignore[attr-defined]  # The code lives as long as its engine.
    return function


@cache
def compiled_kernel(perishes: bool, counts_orders: bool) -> Callable[..., object]:
    """`kernel.simulate_vectors`, which takes arrays by address and checks none of its arguments."""

    def make_ir() -> str:
        from aips_bench.simulation.kernel import (
            kernel_ir,  # Importing numba takes most of a second.
        )

        return kernel_ir(perishes, counts_orders)

    word, address = ctypes.c_int64, ctypes.c_void_p
    arguments: list[Any] = [*[word] * 12, *[ctypes.c_double] * 2, *[address] * 6, *[word] * 7]
    function = numba_function("kernel", arguments, make_ir, perishes, counts_orders)
    return partial(function, (address * 1)(), (address * 1)())


def compiled_policy(graph: Graph, parameters: int, system: System) -> PolicyCode:
    timing = int(system.lead_time), bool(system.sees_arrival), int(system.shelf_life or 1) - 1
    return _compiled_policy(graph, parameters, *timing, int(system.history))


@lru_cache(maxsize=256)
def _compiled_policy(
    graph: Graph, parameters: int, lead_time: int, sees_arrival: bool, ages: int, history: int
) -> PolicyCode:
    if any(node.op == "normal_quantile" for node in graph.nodes):
        from numba.extending import get_cython_function_address

        ndtri = get_cython_function_address("scipy.special.cython_special", "ndtri")
        llvm.add_symbol(NORMAL_QUANTILE, ndtri)
    # The LLVM that numba ships, used directly: numba's front end would take thirty times as long.
    lowering = Lowering(graph, parameters, lead_time, sees_arrival, ages, history)
    key = _cache_key(graph.structure_hash, parameters, lead_time, sees_arrival, ages, history)
    engine = _load(key, lowering.module)
    routines = map(engine.get_function_address, ("prepare", "decide"))
    places = (lowering.terms, lowering.window, lowering.demand_ring, lowering.workspace_size)
    return PolicyCode(tuple(routines), *places, engine)


def target_machine(processor: tuple[str, str] | None = None) -> Any:
    """For a processor with this name and these features, or else for this one."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = processor or _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, reloc=relocation, jit=True)


def parsed(text: str, machine: Any) -> Any:
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    return module
