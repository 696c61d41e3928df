"""Run the reference engine in a child process that is confined, limited and can be killed."""

import contextlib
import json
import pickle
import queue
import re
import signal
import subprocess
import sys
import threading
from dataclasses import dataclass
from typing import IO, Any

from aips_bench.errors import PolicyError, PolicyLimitError, SimulationError, place
from aips_bench.parallel.launching import child_launch, why_it_ended
from aips_bench.policy.loading import Policy
from aips_bench.policy.statelessness import NO_STATE
from aips_bench.simulation.limits import MAX_MEMORY_BYTES, MAX_SECONDS, MAX_STEPS
from aips_bench.simulation.system import Period, System

_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class VectorRun:
    """One parameter vector on all paths."""

    totals: list[list[float]]
    """By path and cost component."""
    trace: tuple[Period, ...]
    error: SimulationError | PolicyLimitError | None = None


class Sandbox:
    """The child starts on first use, and ends with `close` or with this process."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._process: subprocess.Popen[bytes] | None = None
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def run(
        self,
        system: System,
        paths: list[list[list[float]]],
        vectors: list[list[float]],
        traced: bool = False,
    ) -> list[VectorRun]:
        try:
            self._send((system, paths, vectors, traced))
            return [self._read(self._receive()) for _ in vectors]
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            process.wait()
            with contextlib.suppress(OSError):
                if process.stdin:
                    process.stdin.close()

    def _send(self, request: object) -> None:
        messages = [request]
        if self._process is None:
            messages.insert(0, self._policy)
            command, environment = child_launch("aips_bench.simulation.child", "main")
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=environment,
            )
            self._lines = queue.SimpleQueue()
            pipe = (self._process.stdout, self._lines)
            threading.Thread(target=_forward_lines, args=pipe, daemon=True).start()
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # If the child has died, the reply says why.
            self._process.stdin.write(b"".join(map(pickle.dumps, messages)))
            self._process.stdin.flush()

    def _receive(self) -> dict[str, Any]:
        last_words = ""
        while True:
            try:
                line = self._lines.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if self._memory_in_use() > MAX_MEMORY_BYTES:
                    raise self._out_of_memory(None) from None
                continue
            if not line:
                raise self._death(last_words)
            if line.startswith(b"{") and line.endswith(b"\n"):
                return dict(json.loads(line))
            last_words += line.decode(errors="replace")

    def _memory_in_use(self) -> int:
        import psutil

        assert self._process is not None
        try:
            child = psutil.Process(self._process.pid)
            # On Windows a virtual environment's python.exe starts the real one.
            family = [child, *(child.children() if sys.platform == "win32" else [])]
            return sum(member.memory_info().rss for member in family)
        except psutil.Error:
            return 0

    def _death(self, last_words: str) -> Exception:
        assert self._process is not None
        self._process.kill()  # It has closed its output, so as a rule it has its status already.
        status = self._process.wait()
        if sys.platform == "win32":
            is_late = "Timeout (" in last_words
        else:
            is_late = status == -signal.SIGPROF
        if not is_late:
            reason = why_it_ended(last_words, status)
            return SimulationError(f"{self._policy.origin}: its process ended: {reason}")
        found = re.search(r'"<policy>", line (\d+)', last_words)
        cause = f"the policy was stopped at the time limit of {MAX_SECONDS} s for one path"
        line = int(found[1]) if found else None
        return PolicyLimitError(self._policy.origin, line, cause, "Make it compute less")

    def _out_of_memory(self, line: int | None) -> PolicyLimitError:
        cause = f"the policy was stopped at the memory limit of {MAX_MEMORY_BYTES >> 20:,} MB"
        return PolicyLimitError(self._policy.origin, line, cause, "Use smaller lists")

    def _read(self, reply: dict[str, Any]) -> VectorRun:
        origin, line = self._policy.origin, reply.get("line")
        match reply.get("failure"):
            case "memory":
                raise self._out_of_memory(line)
            case "state":
                cause = "this keeps state in a module constant or a default argument"
                raise PolicyError(origin, line, cause, NO_STATE)
            case "steps":
                cause = f"the policy was stopped at the limit of {MAX_STEPS:,} steps for one order"
                return VectorRun(
                    [], (), PolicyLimitError(origin, line, cause, "Make every loop end")
                )
            case "error":
                return VectorRun(
                    [], (), SimulationError(f"{place(origin, line)}: {reply['cause']}")
                )
        rows: Any = (
            [tuple(x) if isinstance(x, list) else x for x in row] for row in reply["trace"]
        )
        periods = (Period(*row) for row in rows)
        return VectorRun(reply["totals"], tuple(periods))


def _forward_lines(pipe: IO[bytes], lines: queue.SimpleQueue[bytes]) -> None:
    with pipe:
        for line in pipe:
            lines.put(line)
    lines.put(b"")
