"""Finished results on disk, so that a run goes on where it stopped.

Each policy, and each pair of policies, has a log. An instance whose line was damaged is
scored again.
"""

import platform
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from itertools import combinations
from typing import Any

from aips_bench.cache import Log
from aips_bench.files import cache_folder, data_folder
from aips_bench.fingerprint import code_digest, digest
from aips_bench.policy.loading import Policy, load_policy
from aips_bench.registry.suites import Instance, Suite
from aips_bench.scoring.results import InstanceResult
from aips_bench.scoring.settings import Settings
from aips_bench.scoring.trial import Scored, Task
from aips_bench.tuning.baseline import base_stock

FORMAT = 1


@cache
def software_digest() -> str:
    """Covers the code, data and libraries that a score depends on."""
    code = code_digest("policy", "simulation", "registry", "tuning", "optimum", "scoring")
    tables = [path for path in sorted(data_folder("instances").iterdir()) if path.is_file()]
    data = [path.read_text(encoding="utf-8") for path in tables if not path.name.startswith(".")]
    return digest(
        code,
        data,
        base_stock().source,
        load_policy("reorder-point").source,
        version("numpy"),
        version("scipy"),
    )


class ResultCache:
    def __init__(self, policies: Sequence[Policy], settings: Settings, suite: Suite) -> None:
        machine = (platform.python_version(), platform.system(), platform.machine())
        context = (FORMAT, software_digest(), machine, settings, suite)
        sources = [policy.source for policy in policies]
        self._policies = [Log(digest(context, source)) for source in sources]
        self._pairs = [Log(digest(context, sorted(pair))) for pair in combinations(sources, 2)]
        self.trouble: str | None = None

    def look_up(self, position: int, instance: Instance) -> Scored | Task:
        """The whole answer, or the work that is left."""
        name = instance.name
        records = (log.records.get(name) for log in self._policies)
        known: tuple[Any, ...] = tuple(record and InstanceResult(**record) for record in records)
        if all(known) and all(name in log.records for log in self._pairs):
            return Scored(position, known, tuple(log.records[name] for log in self._pairs))
        return Task(position, instance, known)

    def store(self, scored: Scored) -> None:
        """Failures are not stored: their cause may be the machine's, and they name the file."""
        name, sound = scored.results[0].instance, [r.error is None for r in scored.results]
        records = [*map(vars, scored.results), *scored.pair_errors]
        keeps = [*sound, *map(all, combinations(sound, 2))]
        try:
            for log, record, keep in zip(self._policies + self._pairs, records, keeps, strict=True):
                if keep and name not in log.records:
                    log.append(name, record)
        except OSError as error:
            self.trouble = f"Not all results could be stored in {cache_folder()}: {error.strerror}."
