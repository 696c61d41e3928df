"""Open a table, whichever kind of file holds it."""

from collections.abc import Callable
from pathlib import Path

from aips_bench.backtest.history.grid import Grid
from aips_bench.backtest.history.limits import MAX_BYTES, require_within
from aips_bench.backtest.history.records import Reading
from aips_bench.backtest.history.text_file import text_grid
from aips_bench.errors import InputError

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def open_grid(path: Path, reading: Reading, fits: Callable[[Grid], bool], notes: list[str]) -> Grid:
    """The content decides, not the extension. `fits` tells which sheets could be meant."""
    file = str(path)
    try:
        size = path.stat().st_size
        require_within(file, size, MAX_BYTES, "bytes")
        with path.open("rb") as stream:
            content = stream.read(size if path.is_file() else MAX_BYTES + 1)  # A pipe has no size.
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
    require_within(file, len(content), MAX_BYTES, "bytes or more")
    if content.startswith(_OLD_OFFICE):
        raise InputError(f"{file} is an xls file, or has a password. Save it as plain xlsx or CSV.")
    if content.startswith(_ZIP):
        from aips_bench.backtest.history.workbook import workbook_grid

        grid = workbook_grid(file, content, reading.sheet, fits, notes)
    elif reading.sheet is not None:
        raise InputError(f"{file} is text, and has no sheets. Leave out --sheet.")
    else:
        grid = text_grid(file, content, reading, notes)
    if not len(grid.cells):
        raise InputError(f"{file} is empty.")
    return grid
