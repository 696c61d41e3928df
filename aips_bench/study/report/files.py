"""Write a report's tables, its figures, and one HTML page that needs no other file or network."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from aips_bench import plotting
from aips_bench.explain import MOTIFS
from aips_bench.pages import html_templates
from aips_bench.study.folder import write
from aips_bench.study.report.figures import Picture, pictures_of
from aips_bench.study.report.rows import for_display
from aips_bench.study.report.sections import Report, design
from aips_bench.study.report.tables import typical_run
from aips_bench.tables import Table

PAGE, TABLES, FIGURES, DOCUMENT = "index.html", "tables", "figures", "report.json"
FOLDED_ROWS = 20
"""A longer table is closed until it is clicked."""


def write_report(report: Report, folder: Path) -> None:
    """All files are made before any is written. Those of an earlier report are removed."""
    pictures = pictures_of(report)
    files: dict[str, str | bytes] = {f"{FIGURES}/{each.name}": each.svg for each in pictures}
    for name, table in report.tables.items():
        files[f"{TABLES}/{name}.csv"] = Table([{"schema": 1, **row} for row in table.rows]).to_csv()
    files[PAGE] = _page(report, pictures)
    document = json.dumps(report.to_json() | {"files": list(files)}, indent=1, allow_nan=False)
    with suppress(OSError, ValueError, KeyError, TypeError):
        stale = set(json.loads((folder / DOCUMENT).read_bytes())["files"]) - set(files)
        for path in (*folder.glob(f"{TABLES}/*.csv"), *folder.glob(f"{FIGURES}/*.svg")):
            if path.relative_to(folder).as_posix() in stale:
                path.unlink()
    for name, content in (files | {DOCUMENT: f"{document}\n"}).items():
        write(folder / name, content)


def _page(report: Report, pictures: Sequence[Picture]) -> str:
    result, template = (
        report.result,
        html_templates(Path(__file__).parent).get_template("page.html"),
    )
    return template.render(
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
