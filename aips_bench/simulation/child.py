"""The sandbox's child process: it runs the reference engine on request.

Requests are pickled by the parent. Replies are lines of JSON, so the parent unpickles nothing that
has been near a policy.
"""

import contextlib
import dataclasses
import faulthandler
import json
import os
import pickle
import signal
import sys
import time
import traceback
import warnings
from typing import Any

from aips_bench.parallel.launching import take_requests
from aips_bench.simulation.confinement import confine
from aips_bench.simulation.limits import MAX_MEMORY_BYTES, MAX_SECONDS, PERIODS_PER_DEADLINE
from aips_bench.simulation.reference import InvalidOrder, run_path
from aips_bench.simulation.runtime import FILENAME, KeepsState, Runtime, TooManySteps
from aips_bench.simulation.system import Period, System


class _Watchdog:
    """Ends this process from C, so it works in the midst of any call, parent or none.

    It counts processor time, so that neither a suspension nor a busy machine is blamed on the
    policy. Windows has no such timer.
    """

    def __init__(self) -> None:
        self._parent = os.getppid()
        self._renewed = -1.0
        if sys.platform != "win32":
            # The handler writes the traceback and then passes the signal on, which is fatal.
            signal.signal(signal.SIGPROF, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGPROF])
            faulthandler.register(signal.SIGPROF, chain=True)

    def renew(self, periods: int) -> None:
        if time.monotonic() - self._renewed > 0.1:
            if os.getppid() != self._parent:
                sys.exit()
            seconds = MAX_SECONDS * max(1, periods / PERIODS_PER_DEADLINE) + 0.1
            if sys.platform == "win32":
                faulthandler.dump_traceback_later(seconds, exit=True)
            else:
                signal.setitimer(signal.ITIMER_PROF, seconds)
            self._renewed = time.monotonic()

    def rest(self) -> None:
        if sys.platform == "win32":
            faulthandler.cancel_dump_traceback_later()
        else:
            signal.setitimer(signal.ITIMER_PROF, 0)
        self._renewed = -1.0


def _failure(error: Exception) -> dict[str, Any]:
    frames = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in frames if frame.f_code.co_filename == FILENAME]
    kinds = {TooManySteps: "steps", MemoryError: "memory", KeepsState: "state"}
    kind = next((kind for cls, kind in kinds.items() if isinstance(error, cls)), "error")
    if isinstance(error, ValueError) and "read-only" in str(error):
        kind = "state"
    cause = str(error) if isinstance(error, InvalidOrder) else f"{type(error).__name__}: {error}"
    return {"failure": kind, "line": lines[-1] if lines else None, "cause": cause[:200]}


def _simulate(
    runtime: Runtime,
    watchdog: _Watchdog,
    system: System,
    paths: list[list[list[float]]],
    values: list[float],
    traced: bool,
) -> dict[str, Any]:
    trace: list[Period] | None = [] if traced else None
    totals = []
    try:
        watchdog.renew(len(paths[0][0]))
        rule = runtime.rule(values)
        for streams in paths:
            watchdog.renew(len(streams[0]))
            totals.append(run_path(rule, system, *streams, trace=trace))
    except Exception as error:
        return _failure(error)
    return {"totals": totals, "trace": [dataclasses.astuple(period) for period in trace or []]}


def _limit_memory() -> None:
    """Linux enforces this at once. Elsewhere the parent's watch on our size has to do."""
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))


def main() -> None:
    warnings.simplefilter("ignore")
    requests, watchdog = take_requests(), _Watchdog()
    runtime = Runtime(pickle.load(requests))  # This imports its modules, and runs none of it.
    confine()
    _limit_memory()
    while True:
        try:
            system, paths, vectors, traced = pickle.load(requests)
        except (EOFError, pickle.UnpicklingError):
            return
        for values in vectors:
            reply = _simulate(runtime, watchdog, system, paths, values, traced)
            watchdog.rest()
            print(json.dumps(reply), flush=True)
