"""The pytest plugin. Every project loads it, so it only declares options until it is used."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from aips_bench.errors import InputError
from aips_bench.registry import is_suite_file, suite_names

_NEED_AIPS = ("aips_min_reduction", "aips_save", "aips_compare", "aips_compare_fail")


def _suite(value: str) -> str:
    if is_suite_file(value):
        return str(Path(value).absolute())  # A test may change the folder.
    if value not in suite_names():
        raise argparse.ArgumentTypeError(
            f"{value!r} is not one of: {', '.join(suite_names())}. Nor is it the path of a suite "
            "file, which ends in .toml."
        )
    return value


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("aips", "inventory policies (aips-bench)").addoption
    add("--aips", action="store_true", help="Collect policy files as tests.")
    add(
        "--aips-suite",
        type=_suite,
        metavar="NAME|FILE.toml",
        help=f"The suite to score on: {', '.join(suite_names())}, or a file (default: core).",
    )
    add(
        "--aips-instance",
        action="append",
        default=[],
        metavar="GLOB",
        help="Only instances that match. May be repeated.",
    )
    add("--aips-sample", type=int, metavar="N", help="A stratified subset of N instances.")
    add(
        "--aips-min-reduction",
        type=float,
        metavar="PERCENT",
        help="Fail a policy whose mean test reduction is below this.",
    )
    add(
        "--aips-save",
        metavar="NAME",
        help="Save the scores as .aips/NAME.json, or in the file NAME if it ends in .json.",
    )
    add(
        "--aips-compare",
        metavar="NAME",
        help="The saved scores to compare with (default: the only ones in .aips).",
    )
    add(
        "--aips-compare-fail",
        action="append",
        metavar="[mean:|instance:]POINTS",
        help="Fail a policy whose reduction has fallen by more than this. May be repeated.",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "aips_instances(suite=None, instance=(), sample=None): the instances that the fixture "
        "aips_instance runs over",
    )
    if config.getoption("aips"):
        from aips_bench.testing.session import PolicyPlugin

        try:
            config.pluginmanager.register(PolicyPlugin(config), "aips-policies")
        except InputError as error:
            raise pytest.UsageError(str(error)) from None
    elif given := [name for name in _NEED_AIPS if config.getoption(name) is not None]:
        raise pytest.UsageError(f"--{given[0].replace('_', '-')} does nothing without --aips.")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "aips_instance" not in metafunc.fixturenames:
        return
    from aips_bench.registry.selection import instances
    from aips_bench.testing.session import selection

    marker = metafunc.definition.get_closest_marker("aips_instances")
    args, options = (marker.args, marker.kwargs) if marker else ((), selection(metafunc.config))
    try:
        members = instances(*args, **options)
    except InputError as error:
        raise pytest.Collector.CollectError(f"{metafunc.definition.name}: {error}") from None
    metafunc.parametrize("aips_instance", members, ids=[m.name for m in members], indirect=True)


@pytest.fixture
def aips_instance(request: pytest.FixtureRequest) -> Any:
    """Each instance in turn: those of the `aips_instances` marker, or of the --aips-* options."""
    return request.param


@pytest.fixture
def aips_score(aips_instance: Any) -> Callable[..., Any]:
    """`aips_score(policy, **settings)` tunes and tests a policy on `aips_instance`."""

    def score(policy: Any, **settings: Any) -> Any:
        from aips_bench import evaluate

        suite, name = aips_instance.suite, aips_instance.name
        (result,) = evaluate(policy, suite, name, **settings).results
        if result.error:
            pytest.fail(f"{name}: {result.error}", pytrace=False)
        return result

    return score
