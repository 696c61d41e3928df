"""Demand processes, suites of instances, and demand paths."""

import os
import tomllib
from functools import cache

from aips_bench.files import data_folder


@cache
def suite_names() -> tuple[str, ...]:
    """Of the files in the `instances` folder, by their `position`. The first is the default."""
    files = data_folder("instances").glob("[!.]*.toml")
    positions = {file.stem: tomllib.loads(file.read_text("utf-8"))["position"] for file in files}
    return tuple(sorted(positions, key=lambda name: (positions[name], name)))


def is_suite_file(suite: "str | os.PathLike[str]") -> bool:
    """Whether it stands for a user's file, and not for a bundled suite."""
    return os.fspath(suite).lower().endswith(".toml")
