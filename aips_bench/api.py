"""All that is public in aips-bench, in one module. docs/api.md describes each name.

The Gymnasium environments are here too, and are loaded on first use since they need an extra.
"""

from typing import TYPE_CHECKING, Any

from aips_bench.backtest.history.reading import read_history
from aips_bench.backtest.history.records import History, Reading
from aips_bench.backtest.refit import refit
from aips_bench.backtest.results import Backtest
from aips_bench.backtest.run import backtest
from aips_bench.backtest.source import DemandSource
from aips_bench.board.entry import Entry, Origin
from aips_bench.board.ranking import Standings, standings
from aips_bench.board.site import build_site
from aips_bench.board.submission import submit
from aips_bench.board.verification import verify
from aips_bench.errors import AipsError, InputError, PolicyError, SimulationError
from aips_bench.explain.explanation import Explanation, explain
from aips_bench.explain.formula import formula_of
from aips_bench.explain.motifs import motifs_of
from aips_bench.export.module import python_module
from aips_bench.export.rules import TunedRule
from aips_bench.export.workbook import spreadsheet
from aips_bench.export.writing import export
from aips_bench.policy.loading import Policy, load_policy, parse_policy
from aips_bench.registry.selection import instances
from aips_bench.registry.suites import Instance
from aips_bench.scoring.agents import TrainingInstance, evaluate_agent
from aips_bench.scoring.checking import Check, check
from aips_bench.scoring.comparison import Comparison
from aips_bench.scoring.evaluation import compare, evaluate
from aips_bench.scoring.results import AgentEvaluation, Evaluation
from aips_bench.search.plan import Budget, Plan
from aips_bench.search.run import SearchResult, search
from aips_bench.simulation.given_paths import Simulation, simulate
from aips_bench.simulation.system import System
from aips_bench.study.file import load_study
from aips_bench.study.report.sections import report_of
from aips_bench.study.run import run_study

if TYPE_CHECKING:
    from aips_bench.environments import InventoryEnv as InventoryEnv
    from aips_bench.environments import InventoryVectorEnv as InventoryVectorEnv
    from aips_bench.environments import observations as observations

__all__ = [
    "AgentEvaluation",
    "AipsError",
    "Backtest",
    "Budget",
    "Check",
    "Comparison",
    "DemandSource",
    "Entry",
    "Evaluation",
    "Explanation",
    "History",
    "InputError",
    "Instance",
    "Origin",
    "Plan",
    "Policy",
    "PolicyError",
    "Reading",
    "SearchResult",
    "Simulation",
    "SimulationError",
    "Standings",
    "System",
    "TrainingInstance",
    "TunedRule",
    "backtest",
    "build_site",
    "check",
    "compare",
    "evaluate",
    "evaluate_agent",
    "explain",
    "export",
    "formula_of",
    "instances",
    "load_policy",
    "load_study",
    "motifs_of",
    "parse_policy",
    "python_module",
    "read_history",
    "refit",
    "report_of",
    "run_study",
    "search",
    "simulate",
    "spreadsheet",
    "standings",
    "submit",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in ("InventoryEnv", "InventoryVectorEnv", "observations"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from aips_bench import environments

    return getattr(environments, name)
