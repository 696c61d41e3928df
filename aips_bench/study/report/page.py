"""The report as one HTML page, which needs no other file and no network."""

import base64
from collections.abc import Sequence
from pathlib import Path

import jinja2

import aips_bench
from aips_bench import plotting
from aips_bench.explain import MOTIFS
from aips_bench.study.report.figures import Picture
from aips_bench.study.report.sections import Report, design
from aips_bench.study.report.structure import typical_run

FOLDED_ROWS = 20
"""A longer table is closed until it is clicked."""


def page_of(report: Report, pictures: Sequence[Picture]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    result = report.result
    return environment.get_template("page.html").render(
        report=report,
        title=result.study.title,
        design=design(result.study),
        pictures=pictures,
        no_figures="" if plotting.can_plot() else plotting.MISSING,
        bests=typical_run(result).outcome.bests if result.runs else (),
        motif_titles=MOTIFS,
        folded_rows=FOLDED_ROWS,
        version=aips_bench.__version__,
    )
