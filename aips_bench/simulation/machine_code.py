"""Compile the kernel and each policy's routines, or load them from the cache."""

import contextlib
import pickle
import platform
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from aips_bench.fingerprint import code_digest, digest
from aips_bench.policy.graph import Graph
from aips_bench.simulation import code_cache
from aips_bench.simulation.lowering import NORMAL_QUANTILE, lower
from aips_bench.simulation.system import System

_compiling = threading.RLock()


@dataclass(frozen=True)
class PolicyCode:
    """The addresses of a policy's routines, valid for as long as this object lives."""

    prepare: int
    decide: int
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
    return digest(parts, toolchain, llvm.get_process_triple(), _processor())


def compiled_kernel() -> Callable[..., None]:
    """`kernel.simulate_vectors`, which checks none of its arguments."""
    kernel: Callable[..., None] = _kernel().entry_point
    return kernel


@cache
def _kernel() -> Any:
    import numba
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target
    from numba.core.serialize import dumps

    # _reduce and _rebuild are what numba's own cache uses. Should they change, we only lose time.
    with _compiling, global_compiler_lock:
        context = cpu_target.target_context
        key = _cache_key(numba.__version__, context.codegen().magic_tuple())
        if (stored := code_cache.read(key)) is not None:
            with contextlib.suppress(Exception):
                return CompileResult._rebuild(context, *pickle.loads(stored))

        from aips_bench.simulation.kernel import compile_kernel

        compiled = compile_kernel()
        with contextlib.suppress(Exception):
            code_cache.write(key, dumps(compiled._reduce()))
        return compiled


def compiled_policy(graph: Graph, system: System) -> PolicyCode:
    return _compiled_policy(graph, int(system.lead_time), bool(system.sees_arrival))


@lru_cache(maxsize=256)
def _compiled_policy(graph: Graph, lead_time: int, sees_arrival: bool) -> PolicyCode:
    # The LLVM that numba ships, used directly: numba's front end would take thirty times as long.
    with _compiling:
        machine = _target_machine()
        key = _cache_key(graph.structure_hash, lead_time, sees_arrival)
        if (code := code_cache.read(key)) is None:
            code = machine.emit_object(_module(lower(graph, lead_time, sees_arrival), machine))
            code_cache.write(key, code)
        if any(node.op == "normal_quantile" for node in graph.nodes):
            from numba.extending import get_cython_function_address

            ndtri = get_cython_function_address("scipy.special.cython_special", "ndtri")
            llvm.add_symbol(NORMAL_QUANTILE, ndtri)
        engine = llvm.create_mcjit_compiler(_module("", machine), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        address = engine.get_function_address
        return PolicyCode(address("prepare"), address("decide"), engine)


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, reloc=relocation, jit=True)


def _module(text: str, machine: Any) -> Any:
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    return module
