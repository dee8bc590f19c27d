"""Pictures of a fitted SSA."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from energynexus.baselines.ssa.estimator import SSA

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_PANELS = 6


def plot_spectrum(ssa: SSA) -> "Figure":
    """Plot the singular values. A cycle shows as a pair of nearly equal ones, and noise as a slowly falling tail.

    Args:
        ssa: A fitted SSA.

    Returns:
        A Matplotlib figure, to show or to save with `savefig`.

    Raises:
        NotFittedError: If `ssa` is not fitted.

    Example:
        >>> ssa = SSA(window=24, n_components=4).fit(np.sin(np.arange(100) / 3))
        >>> plot_spectrum(ssa).axes[0].get_title()
        'These hold 100.00% of the squared norm'
    """
    from matplotlib.figure import Figure

    explained = ssa.contributions.sum()
    figure = Figure(figsize=(7, 4), layout="constrained")
    panel = figure.subplots()
    panel.semilogy(ssa.singular_values_, "o-", markersize=4)
    panel.locator_params(axis="x", integer=True)
    panel.set(xlabel="component", ylabel="singular value", title=f"These hold {explained:.2%} of the squared norm")
    return figure


def plot_components(ssa: SSA, groups: Sequence[int | Sequence[int]] | None = None) -> "Figure":
    """Plot the series, the reconstruction of each group of components, and what is left.

    Args:
        ssa: A fitted SSA.
        groups: For each panel, a component's number or several, counted from 0. None is the first six of
            `ssa.groups()`.

    Returns:
        A Matplotlib figure, to show or to save with `savefig`.

    Raises:
        NotFittedError: If `ssa` is not fitted.
        InputError: If a group names a component that was not computed.

    Example:
        >>> ssa = SSA(window=24, n_components=4).fit(np.sin(np.arange(100) / 3))
        >>> [panel.get_title("left") for panel in plot_components(ssa, [[0, 1]]).axes]
        ['Series', 'Components 0, 1 (100.00%)', 'Rest']
    """
    from matplotlib.figure import Figure

    shares = ssa.contributions
    parts = {"Series": ssa.series_}
    shown: set[int] = set()
    for group in ssa.groups()[:DEFAULT_PANELS] if groups is None else groups:
        numbers = np.atleast_1d(group).tolist()
        part = ssa.reconstruct(numbers)
        parts[f"Components {', '.join(map(str, numbers))} ({shares[numbers].sum():.2%})"] = part
        shown.update(numbers)
    parts["Rest"] = ssa.series_ - ssa.reconstruct(shown)

    figure = Figure(figsize=(10, 1.4 * len(parts)), layout="constrained")
    for panel, (title, values) in zip(figure.subplots(len(parts), sharex=True), parts.items(), strict=True):
        panel.plot(values, linewidth=0.8)
        panel.set_title(title, loc="left", fontsize="medium")
    return figure


def plot_w_correlation(ssa: SSA) -> "Figure":
    """Plot the absolute w-correlation between the components. Dark blocks on the diagonal are the groups.

    Args:
        ssa: A fitted SSA.

    Returns:
        A Matplotlib figure, to show or to save with `savefig`.

    Raises:
        NotFittedError: If `ssa` is not fitted.

    Example:
        >>> ssa = SSA(window=24, n_components=4).fit(np.sin(np.arange(100) / 3))
        >>> plot_w_correlation(ssa).savefig("w_correlation.png")
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 5), layout="constrained")
    panel = figure.subplots()
    figure.colorbar(panel.imshow(np.abs(ssa.w_correlation()), cmap="Greys", vmin=0, vmax=1), label="|w-correlation|")
    panel.locator_params(integer=True)
    panel.set(xlabel="component", ylabel="component")
    return figure
