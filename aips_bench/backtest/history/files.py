"""Open a file as a grid. For delimited text, find the encoding and the separator."""

import csv
import io
import itertools
import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from aips_bench.backtest.history.cells import DATE, NUMBER, kind_of
from aips_bench.backtest.history.grid import Grid, build_grid
from aips_bench.backtest.history.limits import MAX_BYTES, MAX_CELLS, require_within
from aips_bench.backtest.history.records import Reading
from aips_bench.errors import InputError

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_NONE = "\0"  # No text holds it, so every line is one cell.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5"]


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
        grid = _text_grid(file, content, reading, notes)
    if not len(grid.cells):
        raise InputError(f"{file} is empty.")
    return grid


def _text_grid(file: str, content: bytes, reading: Reading, notes: list[str]) -> Grid:
    text, encoding = _decode(file, content, reading.encoding, notes)
    if "\0" in text:
        raise InputError(f"{file} is a binary file. Save it as CSV or xlsx.")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "```" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)
    if re.match(r'\s*(\{\s*"|\[\s*[\[{]|<(\?xml|!doctype|html|table))', text[:999].lower()):
        raise InputError(f"{file} is JSON, XML or HTML, not a table. Save it as CSV or xlsx.")
    separator = _SEPARATORS.get(reading.separator or "")
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t]*(?=\n)', text):  # Excel's way to name it.
        text, separator = text[declared.end() :], separator or declared[1]
    separator = separator or _find_separator(file, text, reading)
    if separator not in (*_SEPARATORS.values(), _NONE):
        raise InputError(f"{file}, row 1: the separator {separator!r} is not known. Use commas.")
    separators = 0 if separator == " " else text.count(separator)
    require_within(file, separators + text.count("\n"), MAX_CELLS, "cells")
    names = [name for name, character in _SEPARATORS.items() if character == separator]
    form = f"{encoding} text" + "".join(f", separated by {name}s" for name in names)
    return build_grid(file, form, separator, _rows(file, text, separator))


def _decode(file: str, content: bytes, given: str | None, notes: list[str]) -> tuple[str, str]:
    encoding = given or json.detect_encoding(content)  # It knows the byte order marks.
    try:
        return content.decode(encoding).removeprefix("\ufeff"), encoding.removesuffix("-sig")
    except UnicodeError as error:
        start = getattr(error, "start", 0)
    if encoding == "utf-8" and not given and b"\0" in content:
        raise InputError(f"{file} is a binary file. Save it as CSV or xlsx.")
    if encoding != "utf-8" or given:
        line = content.count(b"\n", 0, start) + 1
        raise InputError(f"{file}, row {line}: this is not {encoding} text. Set --encoding.")
    loose = content.decode(errors="surrogateescape")
    foreign = re.sub(r"[\x00-\x7f]+", "", loose)
    if len(foreign.encode(errors="ignore").decode()) >= 2 / 3 * len(foreign):
        notes.append("The file is UTF-8 but for a few bytes, read as cp1252 (--encoding).")
        strays = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return loose.translate(strays), encoding
    guess = _guess_code_page(content)
    notes.append(f"The file is not UTF-8, and {guess} is a guess: check the names (--encoding).")
    return _decode(file, content, guess, notes)


def _guess_code_page(content: bytes) -> str:
    runs = itertools.islice(re.finditer(rb"[\x80-\xff][^\n,;\t]*", content), 2000)
    sample = b" ".join(dict.fromkeys(run[0][:200] for run in runs))
    # Detectors need more text than a few names. Lone accents are most likely Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def _find_separator(file: str, text: str, reading: Reading) -> str:
    """The one that yields the most numbers and dates in the first lines."""
    lines = [line[:2000] for line in text[:1_000_000].split("\n", 200)[:200] if line.strip()]

    def split(character: str) -> list[list[str]]:
        return [
            next(csv.reader([line], delimiter=character, skipinitialspace=True)) for line in lines
        ]

    def values(rows: list[list[str]]) -> int:
        return sum(kind_of(cell.strip()) in (NUMBER, DATE) for row in rows for cell in row[:12])

    tables = {character: [row for row in split(character) if len(row) > 1] for character in "\t;|,"}
    counts = {character: values(rows) for character, rows in tables.items()}
    best = max(
        tables,
        key=lambda character: (
            counts[character],
            0 if counts[character] else len(tables[character]),
        ),
    )
    alone = [line.strip() for line in lines if kind_of(line.strip()) == NUMBER]
    if not any(tables.values()) and any(re.fullmatch(r'"[\d.]+,[\d,.]+"', x) for x in lines):
        return ","  # One column, whose commas had to be quoted.
    if best == "," and _commas_are_in_numbers(file, lines, alone, reading):
        return _NONE
    if counts[best] and 2 * len(tables[best]) > len(alone):
        return best
    spaced = [row for row in split(" ") if len(row) > 1]
    if values(spaced) >= len(lines) / 2 > len(alone):
        return " "
    return best if 2 * len(tables[best]) > len(lines) else _NONE


def _commas_are_in_numbers(file: str, lines: list[str], alone: list[str], reading: Reading) -> bool:
    """Whether lines such as 12,5 are one number each."""
    pairs = [line for line in alone if "," in line]
    if not pairs or len(alone) < len(lines) / 2:
        return False
    above = lines[: [line.strip() for line in lines].index(alone[0])]
    if above and "," in above[-1]:
        return False
    if reading.decimal == "comma" or len(pairs) < len(alone):
        return True
    firsts = [line.partition(",")[0] for line in pairs]
    if firsts[0].isdecimal() and firsts == [str(int(firsts[0]) + n) for n in range(len(firsts))]:
        return False
    if above or reading.decimal:
        return bool(above) or all(re.search(r",\d{3}\b", line) for line in pairs)
    raise InputError(
        f"{file}: {pairs[0]!r} could be one number or two. For two columns, use --separator comma; "
        "for one, --decimal comma or --decimal point."
    )


def _rows(file: str, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    source = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="\n")
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line, width = 1, 2
    try:
        for row in reader:
            # A cell may span lines, but one that holds whole rows has lost its closing quote.
            if reader.line_num > line and any(
                rest.count(separator) >= width - 1 for c in row for rest in c.split("\n")[1:]
            ):
                raise csv.Error
            yield line, row
            line, width = reader.line_num + 1, len(row) or width
    except csv.Error:
        raise InputError(
            f"{file}, row {line}: a quotation mark is not closed, or a cell is far too long."
        ) from None
