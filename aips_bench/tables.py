"""One table type, with a renderer for each output. Users' and models' text stays text in all."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from aips_bench.wording import WIDTH, interval, number, printable

Row = dict[str, Any]


class Markdown(str):
    """A cell of our own Markdown, such as a link, which is not to be escaped."""


@dataclass(frozen=True)
class Table:
    """CSV and JSON hold the rows in full. The other outputs are for people, and show `columns`.

    >>> print(Table([{"Item": "tea", "Cost": 1.5, "Gap": None}], left=["Item"]).to_terminal())
    Item      Cost    Gap
    ------  ------  -----
    tea       1.50      -
    """

    rows: Sequence[Row] = field(repr=False)
    columns: Mapping[str, str] = field(default_factory=dict)
    """The header of each key to show. By default every key is shown, and is its own header."""
    name: str = ""
    title: str = ""
    note: str = ""
    left: Collection[str] = ()
    """The keys of the columns of words, which are aligned left."""

    def where(self, **wanted: object) -> Self:
        rows = [row for row in self.rows if all(row[k] == value for k, value in wanted.items())]
        return replace(self, rows=rows)

    def without(self, **unwanted: object) -> Self:
        rows = [row for row in self.rows if all(row[k] != value for k, value in unwanted.items())]
        return replace(self, rows=rows)

    def distinct(self, key: str) -> list[Any]:
        return list(dict.fromkeys(row[key] for row in self.rows))

    def to_terminal(self, wrap_names: bool = False) -> str:
        """To fit the width, a last column of words wraps, then the headers, then the names.

        The names are the first column of words. They wrap only on request, since a name that is
        broken over two lines cannot be copied.
        """
        from tabulate import tabulate

        headers, cells, is_left = self._shown()
        headers = list(map(printable, headers))
        cells = [list(map(printable, row)) for row in cells]

        def render() -> str:
            sides = ["left" if left else "right" for left in is_left]
            return tabulate(cells, headers, disable_numparse=True, colalign=sides)

        def wrap(column: int, least: int) -> None:
            rule = next(line for line in text.split("\n") if line and set(line) <= set("- "))
            room = max(least, len(rule.split()[column]) - (len(rule) - WIDTH))
            for row in cells:
                row[column] = textwrap.fill(row[column], room)

        if _is_too_wide(text := render()) and is_left[-1]:
            wrap(-1, least=12)
            text = render()
        if _is_too_wide(text):
            headers = [textwrap.fill(header, 11) for header in headers]
            text = render()
        if _is_too_wide(text) and wrap_names and any(is_left):
            wrap(is_left.index(True), least=10)
            text = render()
        return text

    def to_markdown(self) -> str:
        headers, cells, is_left = self._shown()
        head, *body = (
            f"| {' | '.join(row)} |" for row in (headers, *(map(as_markdown, r) for r in cells))
        )
        rule = "".join("|---" if left else "|--:" for left in is_left) + "|"
        return "\n".join([head, rule, *body])

    def to_html(self) -> str:
        """The head and the body, for a `table` element."""
        headers, cells, is_left = self._shown()
        classes = [' class="text"' * left for left in is_left]

        def row(tag: str, texts: list[str]) -> str:
            pairs = zip(classes, map(html.escape, texts), strict=True)
            return f"<tr>{''.join(f'<{tag}{css}>{text}</{tag}>' for css, text in pairs)}</tr>"

        body = "\n".join(row("td", texts) for texts in cells)
        return f"<thead>{row('th', headers)}</thead>\n<tbody>\n{body}\n</tbody>"

    def to_csv(self) -> str:
        text = io.StringIO()
        writer = csv.DictWriter(text, self._keys(), lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: _no_formula(x) for key, x in row.items()} for row in self.rows)
        return text.getvalue()

    def to_json(self) -> list[Row]:
        return list(self.rows)

    def _keys(self) -> list[str]:
        return list(dict.fromkeys(key for row in self.rows for key in row))

    def _shown(self) -> tuple[list[str], list[list[str]], list[bool]]:
        """The headers, the text of the cells, and whether each column is aligned left."""
        columns = self.columns or {key: key for key in self._keys()}
        cells = [[_cell(row.get(key, "")) for key in columns] for row in self.rows]
        return list(columns.values()), cells, [key in self.left for key in columns]


def as_markdown(text: str) -> str:
    """Character references mean nothing to Markdown, and cannot end a cell or start a link."""
    if isinstance(text, Markdown):
        return text
    special = r"[^\w\s,.()'-]|_|(?<=www)\."
    return re.sub(special, lambda found: f"&#{ord(found[0])};", " ".join(text.split()), flags=re.I)


def _cell(value: str | float | tuple[float, float] | None) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, tuple):
        return interval(value)
    return f"{value:,}" if isinstance(value, int) else number(value)


def _is_too_wide(text: str) -> bool:
    return max(map(len, text.split("\n"))) > WIDTH


def _no_formula(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
