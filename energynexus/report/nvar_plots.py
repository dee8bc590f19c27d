"""Pictures of an NVAR search and of rollouts."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from sklearn.utils.validation import check_is_fitted

from energynexus.arrays import Floats
from energynexus.baselines.nvar.search import NVARSearch

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_search(search: NVARSearch) -> "Figure":
    """Plot a search's grid as a heatmap of validation RMSE, with diverged cells white, and its refinement beside it.

    Args:
        search: A fitted search.

    Returns:
        A Matplotlib figure, to show or to save with `savefig`.

    Raises:
        NotFittedError: If `search` is not fitted.

    Example:
        >>> search = NVARSearch(delays=[1, 2], ridges=[1e-6, 1.0]).fit(np.sin(np.arange(200) / 5))
        >>> plot_search(search).axes[1].get_title()
        'Refined at k = 2'
    """
    from matplotlib import colormaps
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    check_is_fitted(search)
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    grid, refined = figure.subplots(1, 2, width_ratios=[2, 1])
    errors = np.ma.masked_invalid(np.maximum(search.errors_, np.finfo(float).eps))
    colours = colormaps["viridis"].with_extremes(bad="white")
    image = grid.imshow(errors, cmap=colours, norm="log", aspect="auto", origin="lower", interpolation="nearest")
    figure.colorbar(image, label="validation RMSE")
    row, column = divmod(int(search.errors_.argmin()), len(search.ridges_))
    grid.plot(column, row, "r*", markersize=12)
    for axis, values in ((grid.xaxis, search.ridges_), (grid.yaxis, search.delays_)):
        ticks = np.unique(np.linspace(0, len(values) - 1, 7).round().astype(int))
        axis.set_ticks(ticks, [f"{value:.3g}" for value in values[ticks]])
    grid.set(xlabel="ridge γ", ylabel="delays k", title="Whole grid (white: diverged)")

    refined.plot(search.refined_ridges_, np.ma.masked_invalid(search.refined_errors_))
    refined.plot(search.best_ridge_, search.best_error_, "r*", markersize=12)
    refined.xaxis.set_major_locator(MaxNLocator(4))
    refined.ticklabel_format(axis="y", useOffset=False)
    refined.set(xlabel="ridge γ", ylabel="validation RMSE", title=f"Refined at k = {search.best_delays_}")
    return figure


def plot_rollouts(truth: Floats, forecasts: Mapping[str, Floats], variables: Sequence[str]) -> "Figure":
    """Plot forecasts against the truth, with a panel for each variable.

    Args:
        truth: The true states, (steps, variables). They set the range of each panel.
        forecasts: Arrays of the same shape, by the name to show in the legend.
        variables: The name of each variable.

    Returns:
        A Matplotlib figure, to show or to save with `savefig`.

    Example:
        >>> truth = np.random.default_rng(0).normal(size=(50, 2))
        >>> [panel.get_ylabel() for panel in plot_rollouts(truth, {"NVAR": 0.9 * truth}, ["x", "y"]).axes]
        ['x', 'y']
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 1 + 1.7 * len(variables)), layout="constrained")
    panels = figure.subplots(len(variables), sharex=True, squeeze=False)[:, 0]
    for column, (panel, variable) in enumerate(zip(panels, variables, strict=True)):
        panel.plot(truth[:, column], "k", label="truth")
        panel.set_ylim(panel.get_ylim())  # A runaway forecast must not flatten the rest.
        for name, states in forecasts.items():
            panel.plot(states[:, column], label=name.replace("$", r"\$"))
        panel.set_ylabel(variable, parse_math=False)
    panels[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=1 + len(forecasts), frameon=False)
    panels[-1].set_xlabel("steps ahead")
    return figure
