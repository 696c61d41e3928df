"""Draw images/cold_start.png from two results of `aips-bench evaluate capped --json`.

Usage: python docs/cold_start.py core.json steady.json
"""

import json
import sys
from pathlib import Path

from matplotlib.figure import Figure

STYLES = {"core": ("empty start", "#c2571a"), "steady": ("steady state", "#1f66a8")}
PANELS = {"lead_time": "Lead time", "variability": "Variability of demand"}


def main(files: list[str]) -> None:
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    panels = figure.subplots(1, len(PANELS), sharey=True)
    for place, file in enumerate(files):
        result = json.loads(Path(file).read_text(encoding="utf-8"))
        start, colour = STYLES[result["suite"]]
        for axes, (aspect, title) in zip(panels, PANELS.items(), strict=True):
            groups = result["breakdowns"][aspect]
            bars = axes.bar(
                [index + 0.4 * place - 0.2 for index in range(len(groups))],
                [group["test_reduction"] for group in groups.values()],
                width=0.38,
                color=colour,
                label=f"{result['suite']} ({start})",
            )
            axes.bar_label(bars, fmt="%.1f", padding=2)
            axes.set_xticks(range(len(groups)), list(groups))
            axes.set_xlabel(title)
            axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Cost below tuned base-stock (%)")
    panels[1].legend(frameon=False)
    figure.suptitle("The capped class from an empty start and in steady state")
    figure.savefig(Path(__file__).parent / "images" / "cold_start.png", dpi=120)


if __name__ == "__main__":
    main(sys.argv[1:])
