"""The Jinja set-up of every HTML page: the leaderboard's site and a study's report."""

import base64
from pathlib import Path

import jinja2

import aips_bench
from aips_bench.wording import number


def html_templates(folder: Path) -> jinja2.Environment:
    """Everything that a template inserts is escaped, and a name that it lacks is an error."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["version"] = aips_bench.__version__
    environment.filters.update(
        fixed=lambda x: "\N{EN DASH}" if x is None else number(x),
        short=lambda x: f"{x:z.12g}",
        base64=lambda content: base64.b64encode(content).decode(),
    )
    return environment
