"""A study's report in the terminal."""

import textwrap
from collections.abc import Iterator
from pathlib import Path

from aips_bench.cli import output
from aips_bench.cli.reports.study_files import PAGE, TABLES
from aips_bench.study.report.sections import Report, design
from aips_bench.study.report.table import Table

MAX_ROWS = 36
_WARNINGS_SHOWN = 20


def text(report: Report, folder: Path) -> str:
    study = report.result.study
    parts = ["\n".join(map(_paragraph, (study.title, design(study), report.method)))]
    for section in report.sections:
        for table in section.tables:
            parts.append("\n".join(_table(table)))
    parts += [_paragraph(f"Warning: {each}") for each in report.warnings[:_WARNINGS_SHOWN]]
    if len(report.warnings) > _WARNINGS_SHOWN:
        parts.append(f"The page has {len(report.warnings) - _WARNINGS_SHOWN:,} more warnings.")
    if report.result.failures:
        parts.append("To finish the other searches, run the study again. Their replies are kept.")
    return "\n\n".join([*parts, f"Page:   {folder / PAGE}\nTables: {folder / TABLES}"])


def _paragraph(words: str) -> str:
    return output.paragraph(output.printable(words))


def _table(table: Table) -> Iterator[str]:
    pooled = table.where(aspect="all") if "aspect" in table.rows[0] else table
    part = next((each for each in (table, pooled) if len(each.rows) <= MAX_ROWS), None)
    if part is None:
        yield f"{table.title}: {len(table.rows):,} rows, on the page and in {table.name}.csv."
        return
    shown = part.shown()
    yield _paragraph(shown.caption)
    align = "".join("l" if is_text else "r" for is_text in shown.is_text)
    yield _fitted(shown.headers, shown.rows, align)
    if table.note:
        yield output.paragraph(table.note)
    for step in table.rows if table.name == "trajectory" else ():
        formula = step["formula"] or "It has no formula. The page has its code."
        yield f"Policy {step['policy']}:"
        yield from (output.paragraph(output.printable(line), "  ") for line in formula.split("\n"))


def _fitted(headers: list[str], rows: list[list[str]], align: str) -> str:
    """Where it is too wide, the headers wrap, and then the first column, which has the names."""

    def excess(table: str) -> int:
        return max(map(len, table.split("\n"))) - output.WIDTH

    if excess(table := output.table(headers, rows, align)) > 0:
        headers = [textwrap.fill(header, 11) for header in headers]
        table = output.table(headers, rows, align)
    if (over := excess(table)) > 0:
        rows = [[output.printable(row[0]), *row[1:]] for row in rows]
        room = max(10, max(len(row[0]) for row in rows) - over)
        table = output.table(headers, [[textwrap.fill(r[0], room), *r[1:]] for r in rows], align)
    return table
