"""A finished comparison."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from energynexus.catalogue.names import WINNERS
from energynexus.errors import InputError, did_you_mean
from energynexus.trained.model import Model
from energynexus.workflows.compare.results_folder import MODELS, SUMMARY
from energynexus.workflows.load import load


class Comparison:
    """What `compare` found.

    Attributes:
        folder: Where its files are.
        leaderboard: The scores, with a row a model and target.
        summary: The content of `summary.json`.

    Example:
        >>> import energynexus.datasets
        >>> grid = energynexus.datasets.simulate_grid(30)
        >>> result = energynexus.compare(grid, target="wind_mw", models="seasonal_naive", jobs=1)
        >>> len(result.model().forecast(grid))
        24
    """

    def __init__(self, folder: Path, leaderboard: pd.DataFrame, scratch: object = None) -> None:
        self.folder, self.leaderboard = folder, leaderboard
        self.summary: dict[str, Any] = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        self._scratch = scratch  # A temporary folder lasts as long as its results are held.
        self._unsaved: dict[str, Model] = {}

    def __repr__(self) -> str:
        return f"<Comparison: {self.verdict}>"

    @property
    def best(self) -> str:
        """The name of the model with the lowest validation error."""
        return self.summary["best"]

    @property
    def verdict(self) -> str:
        """Which model to trust and how surely, in a few lines."""
        return self.summary["verdict"]

    @property
    def failures(self) -> dict[str, str]:
        """The models and series that failed, with the cause."""
        return self.summary["failures"]

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """Every test forecast with its bounds and the actual value."""
        return pd.read_parquet(self.folder / "predictions.parquet")

    def model(self, name: str | None = None) -> Model:
        """A model ready to forecast. By default the best, which for many series is each series' own winner.

        With sums, the best model overall serves all series, so that they add up.

        It has not learned the test part, or only up to the last refit. `train(job=folder / "job.yaml")` learns all.

        Args:
            name: One of the compared models.

        Raises:
            InputError: The comparison has no such model.
        """
        saved = sorted(path.name for path in (self.folder / MODELS).iterdir())
        name = name or (WINNERS if "best_by_series" in self.summary else self.best)
        if name in self._unsaved:
            return self._unsaved[name]
        if name not in saved:
            raise InputError(
                f'This comparison has no model "{name}".{did_you_mean(name, saved)} It has: {", ".join(saved)}.'
            )
        model = load(self.folder / MODELS / name)
        model._scratch = self._scratch
        return model
