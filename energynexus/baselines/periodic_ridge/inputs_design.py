"""The design that forecasts each row from the inputs around it and the calendar, with no recent targets."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.baselines.periodic_ridge.design import DesignMatrix, DesignSettings
from energynexus.baselines.readout.slot_ridge import SlotWeights
from energynexus.data.windows import Examples, Windows
from energynexus.features.step import FeatureRows, Steps, features_by_row, fit_steps, whole_year_columns


@dataclass(frozen=True)
class InputsFeatures:
    """The `steps` that describe a row to forecast."""

    steps: Steps

    def refitted(self, examples: Examples, square_root: bool) -> "InputsFeatures":
        return InputsFeatures(fit_steps(self.steps, [examples]))

    def outdated_by(self, examples: Examples) -> bool:
        return False

    def learn_design(self, examples: Examples, target: int, settings: DesignSettings) -> "InputsDesign":
        return self.design(target, settings)

    def design(self, target: int, state: DesignSettings) -> "InputsDesign":
        return InputsDesign(self.steps, target, state)


@dataclass(frozen=True)
class InputsDesign:
    """y(t) = W[hour of t] · x(t), where x holds the features of the `steps` at the row t."""

    steps: Steps
    target: int
    settings: DesignSettings

    @property
    def state(self) -> DesignSettings:
        return self.settings

    def matrix(self, examples: Examples) -> DesignMatrix:
        """Each origin gives one row ahead, at a lead that changes daily. So rows count once, and all leads occur."""
        examples = examples.following(self.settings.timing)
        leads = 1 + examples.origins // examples.seasons.shortest % examples.problem.horizon
        rows = examples.origins + leads
        truth, outputs = (examples.rows(gaps=gaps)[rows, self.target, None] for gaps in (True, False))
        by_lead = np.concatenate([self._features(examples.select(leads == lead), lead) for lead in np.unique(leads)])
        features = by_lead[np.argsort(np.argsort(leads, kind="stable"))]
        slots, weights = examples.calendar.slot[rows], np.isfinite(truth[:, 0]).astype(float)
        return DesignMatrix(examples.origins, features, outputs, slots, weights, truth, np.asarray)

    def forecast(self, fit: SlotWeights, windows: Windows) -> Floats:
        windows = windows.following(self.settings.timing)
        if windows.revised:
            return np.column_stack([self._predict(fit, windows, lead + 1) for lead in range(windows.problem.horizon)])
        # Without issues, a row has the same forecast from every origin.
        rows, places = np.unique(windows.rows_ahead, return_inverse=True)
        return self._predict(fit, windows.at(rows - 1), 1)[places].reshape(len(windows), -1)

    def sample(self, examples: Examples, every: int) -> tuple[Examples, int]:
        return examples, 1

    def whole_year_columns(self, windows: Windows) -> Integers:
        return whole_year_columns(self.steps, FeatureRows(windows.select(slice(1)), np.ones(1, int)))

    def _features(self, windows: Windows, lead: int) -> Floats:
        return features_by_row(self.steps, FeatureRows(windows, np.array([lead])))[:, 0]

    def _predict(self, fit: SlotWeights, windows: Windows, lead: int) -> Floats:
        return fit.predict(self._features(windows, lead), windows.calendar.slot[windows.origins + lead])[:, 0]
