"""The names that the release had, in `v1/surface.json`. More may be added, and none may go."""

import dataclasses
import inspect
import json
from functools import cached_property, reduce
from importlib import import_module
from importlib.metadata import entry_points

import click

from .user import V1, main_command, read_csv, read_json

FILE = V1 / "surface.json"
recording = None
"""While `write_v1` runs the tests on the release, what they have found."""

_DOCUMENTED = {
    "aips_bench": "AipsError InputError Policy PolicyError SimulationError check compare evaluate "
    "instances load_policy parse_policy simulate",
    "aips_bench.backtest.run": "backtest",
    "aips_bench.backtest.source": "DemandSource",
    "aips_bench.board.ranking": "standings",
    "aips_bench.board.site": "build_site",
    "aips_bench.board.submission": "submit",
    "aips_bench.board.verification": "verify",
    "aips_bench.explain.explanation": "explain",
    "aips_bench.explain.formula": "formula_of",
    "aips_bench.explain.motifs": "motifs_of",
    "aips_bench.export.module": "python_module",
    "aips_bench.export.rules": "TunedRule",
    "aips_bench.export.workbook": "spreadsheet",
    "aips_bench.registry.history.reading": "Reading read_history",
    "aips_bench.search.plan": "Plan",
    "aips_bench.search.run": "search",
    "aips_bench.simulation.system": "System",
    "aips_bench.study.file": "load_study",
    "aips_bench.study.report.sections": "report_of",
    "aips_bench.study.run": "run_study",
}
_ONLY_RETURNED = ("AipsError", "InputError", "Policy", "PolicyError", "SimulationError")
_METHODS = ("to_json", "mean_ranks", "paths")
_WORKINGS = ("tree",)
"""Attributes that hold the package's own working data."""
_BY_DATA = ("params", "fitted_bounds", "software", "rows", "unranked", "policies", "retuned")
"""Objects whose keys name parameters, libraries, instances, entries, files or suites."""


def released(section):
    return (recording or read_json(FILE))[section]


def require(section, name, found):
    if recording is not None:
        assert found
        recording.setdefault(section, {})[name] = sorted(found)
    gone = sorted(set(released(section)[name]) - set(found))
    assert not gone, f"Released {section} of `{name}` are gone: {', '.join(gone)}"


def keys(name, document):
    require("keys", name, set(_key_paths(document)))
    return document


def columns(name, path):
    rows = read_csv(path)
    require("columns", name, list(rows[0]))
    return rows


def attributes(name, value):
    """The release's fields and properties, and the methods that its docs name."""
    if recording is None:
        found = [each for each in released("attributes")[name] if hasattr(value, each)]
    else:
        properties = inspect.getmembers(
            type(value), lambda member: isinstance(member, property | cached_property)
        )
        names = {*(f.name for f in dataclasses.fields(value)), *dict(properties), *_METHODS}
        found = [n for n in names if n[0] != "_" and n not in _WORKINGS and hasattr(value, n)]
    require("attributes", name, found)
    return value


def _key_paths(value, path=""):
    if isinstance(value, list | tuple):
        for element in value:
            yield from _key_paths(element, f"{path}[]")
    elif isinstance(value, dict) and path.rpartition(".")[2] not in _BY_DATA:
        for key, element in value.items():
            # The groups of a breakdown all have the same keys.
            is_group = path.split(".")[-2:-1] == ["breakdowns"]
            inner = f"{path}.{'*' if is_group else key}".removeprefix(".")
            yield inner
            yield from _key_paths(element, inner)


def imported(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def parameters(function):
    """Name, kind and whether it is required, in order."""
    return [
        [p.name, p.kind.name, p.default is p.empty and not p.kind.name.startswith("VAR_")]
        for p in inspect.signature(function).parameters.values()
    ]


def command(line):
    """The command that `aips-bench leaderboard show` or the like runs."""
    return reduce(
        lambda group, name: group.get_command(click.Context(group), name),
        line.split()[1:],
        main_command(),
    )


def plugin_options():
    found = {}

    class Parser:
        def getgroup(self, *arguments, **options):
            return self

        def addoption(self, *flags, action="store", choices=(), **options):
            found.update({flag: {"action": action, "choices": list(choices)} for flag in flags})

    entry_points(group="pytest11")["aips_bench"].load().pytest_addoption(Parser())
    return found


def declared():
    """The part of the surface that can be read without running anything."""
    paths = [f"{module}.{name}" for module, names in _DOCUMENTED.items() for name in names.split()]
    return {
        "imports": {
            path: None if path.endswith(_ONLY_RETURNED) else parameters(imported(path))
            for path in paths
        },
        "commands": dict(_commands("aips-bench")),
        "pytest": plugin_options(),
    }


def _commands(line):
    found = command(line)
    yield (
        line,
        {
            flag: {
                "takes": "nothing" if getattr(p, "is_flag", False) else p.type.name.split()[0],
                **({"choices": list(p.type.choices)} if p.type.name == "choice" else {}),
                **({"repeats": True} if p.multiple or p.nargs == -1 else {}),
                **({"required": True} if p.required else {}),
            }
            for p in found.params
            for flag in (*p.opts, *p.secondary_opts)
        },
    )
    for name in getattr(found, "commands", ()):
        yield from _commands(f"{line} {name}")


def dumps(surface):
    """A line for each command, function or document."""
    compact = json.JSONEncoder(separators=(",", ":")).encode
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f' "{name}": {compact(members[name])}' for name in sorted(members))
        + "\n}"
        for section, members in sorted(surface.items())
    )
    return "{\n" + ",\n".join(sections) + "\n}\n"
