"""A forecast and its intervals after the last observed values."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from energynexus.errors import InputError
from energynexus.storage.atomic import replacing

FORMATS = (".png", ".svg", ".pdf")
MOST_PANELS, HORIZONS_OF_HISTORY = 8, 3
INK, BLUE = "#1f2933", "#1565c0"


def require_picture_name(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f'--plot needs a file that ends in {", ".join(FORMATS)}. Received "{path}".')


def draw_fan_chart(forecast: pd.DataFrame, history: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A panel for each of the first series and targets. `history` has the tables by series, "" for a single one."""
    panels = list(forecast.assign(series=forecast.get("series", "")).groupby(["series", "target"], sort=False))
    panels = panels[:MOST_PANELS]
    levels = sorted((name.removeprefix("lower_") for name in forecast if name.startswith("lower_")), key=float)
    figure = Figure(figsize=(9, 0.6 + 2.1 * len(panels)), layout="constrained")
    for axes, ((series, target), rows) in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
        stamps = pd.DatetimeIndex(rows["timestamp"])
        seen = history[series][target].loc[lambda values: values.index < stamps[0]]  # noqa: B023
        seen = seen.tail(HORIZONS_OF_HISTORY * max(len(rows), 8))
        axes.plot(seen.index, seen, color=INK, linewidth=1.2, label="observed")
        axes.plot(stamps, rows["forecast"], color=BLUE, marker="o" if len(rows) < 4 else None, label="forecast")
        for place, level in enumerate(levels):
            bounds = rows[f"lower_{level}"], rows[f"upper_{level}"]
            axes.fill_between(
                stamps, *bounds, color=BLUE, alpha=0.3 / (place + 2) + 0.03, linewidth=0, label=f"{level}%"
            )
        axes.set_title(" · ".join(filter(None, [series, target])), loc="left", parse_math=False, fontsize=11)
        axes.xaxis.set_major_locator(locator := AutoDateLocator(tz=stamps.tz))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=stamps.tz, show_offset=False))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.margins(x=0)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=6, frameon=False)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=120)
