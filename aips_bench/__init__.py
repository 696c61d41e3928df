"""A benchmark for ordering rules in lost-sales inventory systems.

Names are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aips_bench import released_paths
from aips_bench.errors import AipsError, InputError, PolicyError, SimulationError

if TYPE_CHECKING:
    from aips_bench.policy.loading import Policy, load_policy, parse_policy
    from aips_bench.registry.selection import instances
    from aips_bench.scoring.agents import evaluate_agent
    from aips_bench.scoring.checking import check
    from aips_bench.scoring.evaluation import compare, evaluate
    from aips_bench.simulation.given_paths import simulate

__version__ = "0.1.0"
__all__ = [
    "AipsError",
    "InputError",
    "Policy",
    "PolicyError",
    "SimulationError",
    "check",
    "compare",
    "evaluate",
    "evaluate_agent",
    "instances",
    "load_policy",
    "parse_policy",
    "simulate",
]

_HOMES = {
    "Policy": "policy.loading",
    "check": "scoring.checking",
    "compare": "scoring.evaluation",
    "evaluate": "scoring.evaluation",
    "evaluate_agent": "scoring.agents",
    "instances": "registry.selection",
    "load_policy": "policy.loading",
    "parse_policy": "policy.loading",
    "simulate": "simulation.given_paths",
}

released_paths.install()


def __getattr__(name: str) -> Any:
    if name == "api":
        return import_module(f"{__name__}.api")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
