"""One table type, with a renderer for each output. Users' and models' text stays text in all."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from aips_bench.errors import InputError
from aips_bench.wording import WIDTH, interval, number, printable

Row = dict[str, Any]

# The classes keep a notebook from reading dollar signs in a name as mathematics.
_NOTEBOOK = (
    '<div class="aips-bench tex2jax_ignore mathjax_ignore">\n'
    "<style>.aips-bench table .text {{ text-align: left !important }}</style>\n{}\n</div>"
)
_ROWS_A_PAGE = 36
_FLOAT = r"""\begin{table}
\centering
\caption{%s}
\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%%
%s}
\end{table}
"""
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "#$%&_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # They would belong to the line break before them.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"`": r"\textasciigrave{}", '"': r"\texttt{\char34}"}
)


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
    unprinted: Collection[str] = ()
    """The keys of the columns that are too wide for paper, which LaTeX leaves out."""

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

    def to_markdown(self, escape: Callable[[str], str] | None = None) -> str:
        headers, cells, is_left = self._shown()
        head, *body = (
            f"| {' | '.join(row)} |"
            for row in (headers, *(map(escape or as_markdown, r) for r in cells))
        )
        rule = "".join("|---" if left else "|--:" for left in is_left) + "|"
        return "\n".join([head, rule, *body])

    def to_latex(self) -> str:
        """A `tabular` that needs no package."""
        headers, cells, is_left = self._shown(self.unprinted)
        head, *body = (" & ".join(map(as_latex, row)) + r" \\" for row in (headers, *cells))
        sides = "".join("l" if left else "r" for left in is_left)
        lines = [rf"\begin{{tabular}}{{{sides}}}", r"\hline", head, r"\hline", *body, r"\hline"]
        return "\n".join([*lines, r"\end{tabular}"])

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

    def _shown(
        self, left_out: Collection[str] = ()
    ) -> tuple[list[str], list[list[str]], list[bool]]:
        """The headers, the text of the cells, and whether each column is aligned left."""
        columns = self.columns or {key: key for key in self._keys()}
        columns = {key: header for key, header in columns.items() if key not in left_out}
        cells = [[_cell(row.get(key, "")) for key in columns] for row in self.rows]
        return list(columns.values()), cells, [key in self.left for key in columns]


class Tabular:
    """A result that shows as tables in a notebook, and converts to Markdown, LaTeX and pandas."""

    def tables(self) -> list[Table]:
        """For people. Their headers are our own words, never a user's."""
        raise NotImplementedError

    def records(self) -> list[Row]:
        """The numbers in full, in flat rows."""
        raise NotImplementedError

    def to_markdown(self) -> str:
        escape = _as_readable_markdown
        parts = ((escape(x.title), x.to_markdown(escape), escape(x.note)) for x in self.tables())
        return "\n\n".join(part for each in parts for part in each if part) + "\n"

    def to_latex(self) -> str:
        """A `table` for each, with its title and note as the caption. It needs graphicx."""
        floats = []
        for table in self.tables():
            for first in range(0, len(table.rows), _ROWS_A_PAGE):
                caption = f"{table.title} {'Continued.' if first else table.note}"
                part = replace(table, rows=table.rows[first : first + _ROWS_A_PAGE])
                floats.append(_FLOAT % (as_latex(caption), part.to_latex()))
        return "\n".join(floats)

    def to_pandas(self) -> Any:
        try:
            import pandas
        except ModuleNotFoundError:
            raise InputError(
                "This needs pandas: run pip install pandas, or use records()."
            ) from None
        return pandas.DataFrame(self.records())

    def _repr_html_(self) -> str:
        parts = (
            f"<p><b>{html.escape(table.title)}</b></p>\n<table>{table.to_html()}</table>\n"
            f"<p>{html.escape(table.note)}</p>"
            for table in self.tables()
        )
        return _NOTEBOOK.format("\n".join(parts))


def as_latex(text: str) -> str:
    r"""
    >>> print(as_latex("[a_b] 5% -1.50 x--y"))
    {[}a\_b{]} 5\% $-$1.50 x-{}-y
    """
    escaped = printable(" ".join(text.split())).translate(_LATEX)
    return re.sub(r"(?<![^ =])-(?=\d)", "$-$", re.sub("-(?=-)", "-{}", escaped))


def _as_readable_markdown(text: str) -> str:
    """Leaves alone what has no meaning where it stands. A board's README has the strict form."""
    parts = re.split(r"((?<=[^\W_])[_=](?=[^\W_])|%|[:;] | )", " ".join(text.split()))
    return "".join(part if at % 2 else as_markdown(part) for at, part in enumerate(parts))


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
