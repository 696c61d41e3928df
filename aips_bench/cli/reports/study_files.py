"""Write a study's report into its folder."""

import contextlib
import json
from pathlib import Path

from aips_bench.cli import output
from aips_bench.study.folder import write
from aips_bench.study.report.figures import pictures_of
from aips_bench.study.report.page import page_of
from aips_bench.study.report.sections import Report

PAGE, TABLES, FIGURES, DOCUMENT = "index.html", "tables", "figures", "report.json"


def write_report(report: Report, folder: Path) -> None:
    """All files are made before any is written. Those of an earlier report are removed."""
    pictures = pictures_of(report)
    files: dict[str, str | bytes] = {f"{FIGURES}/{each.name}": each.svg for each in pictures}
    for name, table in report.tables.items():
        files[f"{TABLES}/{name}.csv"] = output.as_csv([{"schema": 1, **row} for row in table.rows])
    files[PAGE] = page_of(report, pictures)
    document = output.as_json(report.to_json() | {"files": list(files)})
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        stale = set(json.loads((folder / DOCUMENT).read_bytes())["files"]) - set(files)
        for path in (*folder.glob(f"{TABLES}/*.csv"), *folder.glob(f"{FIGURES}/*.svg")):
            if path.relative_to(folder).as_posix() in stale:
                path.unlink()
    for name, content in (files | {DOCUMENT: document}).items():
        write(folder / name, content)
