"""Say how a sales history was read."""

from aips_bench.backtest.history.records import History, Skipped
from aips_bench.cli.output import paragraph, paragraphs
from aips_bench.wording import counted, listed, printable, shortened

_SHOWN = 5
_LAYOUTS = {
    "wide": "a column for each item",
    "transposed": "a row for each item",
    "long": "rows of date, item and quantity",
    "by-year": "a row or column for each year",
}


def how_read(history: History) -> str:
    items, periods = len(history.items), len(history.labels)
    names = listed([shortened(series.name, 40) for series in history.items], _SHOWN + 3)
    span = counted(periods, history.period or "period")
    dated = not history.labels[0].isdigit()
    span += f", {history.labels[0]} to {history.labels[-1]}" if dated else ", with no dates"
    form = f"; {history.form}" if history.form else ""
    lines = [
        f"Layout: {history.layout} ({_LAYOUTS[history.layout]}){form}.",
        f"Periods: {span}.",
        f"Items: {items:,} ({names}).",
        *history.notes,
        *_skipped([entry for entry in history.skipped if not entry.faulty], "Left out"),
        *_skipped([entry for entry in history.skipped if entry.faulty], "Could not read"),
    ]
    title = paragraph(printable(f"Read {history.file}"))
    return f"{title}\n{paragraphs(map(printable, lines), '  ')}"


def _skipped(entries: list[Skipped], verb: str) -> list[str]:
    lines = [f"{verb} {shortened(entry.name, 40)}: {entry.reason}." for entry in entries[:_SHOWN]]
    if len(entries) > _SHOWN:
        lines.append(f"{verb} {len(entries) - _SHOWN:,} more, which --json lists.")
    return lines
