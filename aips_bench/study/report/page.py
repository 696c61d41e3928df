"""The report as one HTML page, which needs no other file and no network."""

from collections.abc import Sequence
from pathlib import Path

from aips_bench import plotting
from aips_bench.explain import MOTIFS
from aips_bench.pages import html_templates
from aips_bench.study.report.figures import Picture
from aips_bench.study.report.rows import for_display
from aips_bench.study.report.sections import Report, design
from aips_bench.study.report.structure import typical_run

FOLDED_ROWS = 20
"""A longer table is closed until it is clicked."""


def page_of(report: Report, pictures: Sequence[Picture]) -> str:
    result = report.result
    return (
        html_templates(Path(__file__).parent)
        .get_template("page.html")
        .render(
            report=report,
            title=result.study.title,
            design=design(result.study),
            pictures=pictures,
            no_figures="" if plotting.can_plot() else plotting.MISSING,
            bests=typical_run(result).outcome.bests if result.runs else (),
            motif_titles=MOTIFS,
            folded_rows=FOLDED_ROWS,
            for_display=for_display,
        )
    )
