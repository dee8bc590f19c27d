"""What the pictures of a forecast share: a panel for each series and target, and the file."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from energynexus.errors import InputError
from energynexus.storage.atomic import replacing

FORMATS = (".png", ".svg", ".pdf")
MOST_PANELS = 8
INK, BLUE = "#1f2933", "#1565c0"


def require_picture_name(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f'--plot needs a file that ends in {", ".join(FORMATS)}. Received "{path}".')


def panels(figure: Figure, forecast: pd.DataFrame, height: float) -> Iterator[tuple[Axes, str, str, pd.DataFrame]]:
    """Size the figure, and yield the axes, series, target and rows of each of the first panels."""
    groups = forecast.assign(series=forecast.get("series", "")).groupby(["series", "target"], sort=False)
    count = min(len(groups), MOST_PANELS)
    figure.set_size_inches(9, 0.7 + height * count)
    if count < len(groups):
        figure.supxlabel(f"The first {count} of {len(groups):,} forecasts", fontsize=9)
    for axes, ((series, target), rows) in zip(figure.subplots(count, squeeze=False)[:, 0], groups, strict=False):
        zone = rows["timestamp"].dt.tz
        axes.set_title(" · ".join(filter(None, [series, target])), loc="left", parse_math=False, fontsize=11)
        axes.xaxis.set_major_locator(locator := AutoDateLocator(tz=zone))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=zone, show_offset=False))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
        axes.margins(x=0)
        yield axes, series, target, rows


def save(figure: Figure, path: Path) -> None:
    """Write the figure, with the legend of its first panel."""
    legend = figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=5, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=120)
