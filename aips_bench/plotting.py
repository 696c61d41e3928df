"""Figures. matplotlib is an extra, and is loaded on first use."""

import importlib.util
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aips_bench.errors import InputError
from aips_bench.files import write_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
MISSING = "Figures need the extra `plot`. In a clone of aips-bench, run: pip install '.[plot]'"
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#777777"

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A name with dollar signs stays text.
    "svg.hashsalt": "aips-bench",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}


def can_plot() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def require_figure_file(path: Path) -> None:
    """Fail before the work, not after it."""
    if path.suffix.lower().removeprefix(".") not in FORMATS:
        raise InputError(f"{path}: a figure's name must end in .{', .'.join(FORMATS)}.")
    if not can_plot():
        raise InputError(MISSING)


@contextmanager
def drawing(width: float, height: float) -> Iterator["Figure"]:
    """An empty figure of that many inches. Draw and render it inside the `with` block."""
    if not can_plot():
        raise InputError(MISSING)
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield Figure(figsize=(width, height), layout="constrained")


def rendered(figure: "Figure", kind: str) -> bytes:
    """The same bytes on every run, since no date is written in."""
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=150, metadata=undated)
    return content.getvalue()


def save(figure: "Figure", path: Path) -> None:
    write_result(path, rendered(figure, path.suffix.lower().removeprefix(".")))
