"""Every released import path, signature, command, flag and choice is still accepted."""

import click
import pytest

import aips_bench

from . import surface
from .user import run

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
BY_NAME = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")
VALUES = {"integer": "1", "float": "0.5", "text": "x"}
TEXTS = {
    "--param": "cap=1",
    "--plot": "x.png",
    "--export-python": "x.py",
    "--export-xlsx": "x.xlsx",
}


@pytest.mark.parametrize("path", surface.released("imports"))
def test_a_documented_name_imports_and_takes_the_same_calls(path):
    found, before = surface.imported(path), surface.released("imports")[path]
    assert callable(found)
    if before is None:
        return
    now = surface.parameters(found)
    kinds = {name: kind for name, kind, _ in now}
    in_order = [name for name, kind, _ in before if kind in POSITIONAL]
    assert [name for name, kind, _ in now if kind in POSITIONAL][: len(in_order)] == in_order
    for name, kind, _ in before:
        if kind in BY_NAME:
            assert kinds.get(name) in BY_NAME or "VAR_KEYWORD" in kinds.values(), name
    assert {p[0] for p in now if p[2]} <= {p[0] for p in before if p[2]}, "newly required"


def test_the_package_exports_what_it_did():
    surface.require("attributes", "aips_bench", [*aips_bench.__all__])
    assert aips_bench.__version__ in run("--version")


def spellings(flag, about):
    """Each way to type a flag or an argument."""
    if about["takes"] == "nothing":
        return [[flag]]
    values = about.get("choices") or [TEXTS.get(flag, VALUES[about["takes"]])]
    return [[flag, value] if flag.startswith("-") else [value] for value in values]


@pytest.mark.parametrize("line", surface.released("commands"))
def test_a_command_accepts_its_flags_and_their_choices(line):
    """They are parsed, and not looked for in the help, which may hide them."""
    command, flags = surface.command(line), surface.released("commands")[line]
    for flag in ("-h", "--help"):
        assert run(f"{line.removeprefix('aips-bench')} {flag}")
    if isinstance(command, click.Group):
        return
    needed = {flag: spellings(flag, a)[0] for flag, a in flags.items() if a.get("required")}
    by_flag = {flag: parameter for parameter in command.params for flag in parameter.opts}
    for flag, about in flags.items():
        if flag == "--plot":
            assert flag in by_flag  # Parsing it would need matplotlib.
            continue
        others = [word for name, words in needed.items() if name != flag for word in words]
        for words in spellings(flag, about):
            command.make_context(line, others + words * (2 if about.get("repeats") else 1))
        if about.get("repeats") and flag.startswith("-") and flag in by_flag:
            assert by_flag[flag].multiple, flag


def test_the_plugin_has_its_options():
    now = surface.plugin_options()
    for flag, about in surface.released("pytest").items():
        assert now[flag]["action"] == about["action"], flag
        assert not now[flag]["choices"] or set(about["choices"]) <= set(now[flag]["choices"])
