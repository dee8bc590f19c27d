"""The parts of a forecast, stacked above and below its usual level."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from energynexus.report.pictures import BLUE, INK, panels, save
from energynexus.trained.explaining import CALENDAR, INPUT, LEVEL, RECENT

INPUT_COLOURS = ["#e07b00", "#2e8b57", "#9c4dcc", "#c62828", "#00a5b5"]
OTHERS_COLOUR, CALENDAR_COLOUR = "#8d6e63", "#c3cad2"
MOST_LABEL_CHARACTERS = 22


def draw_parts(explained: pd.DataFrame, path: Path) -> None:
    """The inputs that matter most have a colour each, and the others share one."""
    inputs = explained.loc[:, explained.columns.str.startswith(INPUT)].abs()
    by_target = inputs.groupby(explained["target"]).mean()
    ranked = list(by_target.div(by_target.sum(axis=1), axis=0).max().sort_values(ascending=False).index)
    parts = [("calendar and holidays", CALENDAR_COLOUR, [CALENDAR]), ("recent history", BLUE, [RECENT])]
    parts += [(_label(name), colour, [name]) for name, colour in zip(ranked, INPUT_COLOURS, strict=False)]
    if others := ranked[len(INPUT_COLOURS) :]:
        parts.append(("other inputs", OTHERS_COLOUR, others))
    figure = Figure(layout="constrained")
    for axes, _, _, rows in panels(figure, explained, height=2.6):
        stamps, level = pd.DatetimeIndex(rows["timestamp"]), rows[LEVEL].to_numpy()
        half = (stamps.diff().min() if len(stamps) > 1 else pd.Timedelta(hours=1)) / 2
        edges = stamps.repeat(3) + pd.TimedeltaIndex([-0.9 * half, 0.9 * half, half] * len(stamps))
        top = bottom = level
        for label, colour, columns in parts:
            part = rows[columns].sum(axis=1).to_numpy()
            start = np.where(part >= 0, top, bottom)
            # One polygon a part, split by NaN after each step, draws much faster than a bar a step.
            ends = (np.c_[end, end, np.full_like(end, np.nan)].ravel() for end in (start, start + part))
            axes.fill_between(edges, *ends, color=colour, linewidth=0, label=label)
            top, bottom = top + np.maximum(part, 0), bottom + np.minimum(part, 0)
        axes.axhline(level[0], color=INK, linestyle=":", linewidth=1, label="usual level")
        axes.plot(stamps, rows["forecast"], color=INK, marker="." if len(rows) <= 48 else None, label="forecast")
    save(figure, path)


def _label(column: str) -> str:
    """Matplotlib hides a label that starts with an underscore."""
    name = column.removeprefix(INPUT)
    name = name if len(name) <= MOST_LABEL_CHARACTERS else name[: MOST_LABEL_CHARACTERS - 1] + "…"
    return f" {name}" if name.startswith("_") else name
