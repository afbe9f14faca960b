"""Draws the results of a comparison."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure


def draw(path: Path, speed_ups: dict[str, float], seconds: dict[str, float]) -> None:
    """One panel of speed-ups over the peers, and one of our own times."""
    # Text stays text, and names inside the file stay the same from run to run.
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "cutmax"})
    panels = [
        (speed_ups, "Speed-up over the peer", "%.1f×"),
        (seconds, "Seconds", "%.1f"),
    ]
    panels = [panel for panel in panels if panel[0]]
    heights = [len(bars) + 1 for bars, _, _ in panels]
    figure = Figure(figsize=(8, 0.3 * sum(heights) + 0.5), layout="constrained")
    column = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
    for [axes], (bars, title, pattern) in zip(column, panels, strict=True):
        drawn = axes.barh(list(bars), list(bars.values()))
        axes.bar_label(drawn, fmt=pattern, padding=3)
        axes.set_title(title, loc="left")
        axes.invert_yaxis()
        axes.set_xticks([])
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.savefig(path, metadata={"Date": None})
