"""From format 2 to format 3. The tables here go by the names of format 2."""

from typing import Any

from energynexus.storage.migrations.format_2_cold_start import with_cold_start
from energynexus.storage.migrations.format_2_features import REBUILT

# Stored classes by their name in format 2.
RENAMED = {
    "Habits": "TrainingStatistics",
    "Memory": "RunningErrors",
    "Cycles": "LagPeriods",
    "FactCodes": "StaticOneHot",
    "Folding": "Patching",
    "Form": "DesignSettings",
    "HistoryBasis": "HistoryFeatures",
    "InputColumns": "InputEncoder",
    "InputResponse": "WeatherRegression",
    "InputsBasis": "InputsFeatures",
    "LinearPart": "Readout",
    "RankedInputs": "InputEncoder",
    "SeriesLabels": "StaticCodes",
    "SeriesResponse": "SeriesRegression",
    "Tabulator": "TableBuilder",
    "TargetView": "TargetState",
}
_RESIDUAL_MODELS = ("MVAR", "NVAR", "AdaptiveNVAR", "SSA", "ReducedOrder", "Stepper")
# By class: the new names of its fields and fitted attributes. None drops one.
RENAMED_FIELDS: dict[str, dict[str, str | None]] = {
    "BoostedTrees": {"tabulators_": "builders_", "labels_": "static_", "clocked_": "follows_clock_"},
    "Cycles": {"coarse": None},
    "FactCodes": {"kinds": "categories"},
    "Folding": {"local": None},
    "InputColumns": {"places": None, "sized": "relative"},
    "LinearPart": {"slopes": "weights"},
    "PeriodicRidge": {"basis_": "features_", "views_": "target_states_"},
    "Profile": {"sunny": "follows_sun"},
    "SharedLSTM": {"clocked_": "follows_clock_"},
    "Tabulator": {"cycles": "periods", "response": "regression"},
    "TrainingRange": {"reach": "radius"},
    **{
        f"{method}Forecaster": {"largest_anomaly_": "largest_residual_", "ordinary_anomaly_": "weekly_limit_"}
        for method in _RESIDUAL_MODELS
    },
}


def upgrade(part: dict[str, Any]) -> dict[str, Any]:
    part = with_cold_start(part)
    name = part["part"]
    if name in REBUILT:
        part = REBUILT[name](part)
    fields = RENAMED_FIELDS.get(name, {})

    def renamed(values: dict[str, Any]) -> dict[str, Any]:
        return {new: value for old, value in values.items() if (new := fields.get(old, old))}

    return {
        "part": RENAMED.get(name, name),
        "holds": list(renamed(dict.fromkeys(part["holds"]))),
        "parameters": renamed(part["parameters"]),
        "state": renamed(part["state"]),
    }
