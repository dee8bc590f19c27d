"""From format 1, which named parts by module path, to format 2. Class names are those of format 2."""

from typing import Any

_FORECASTER = ("problem_", "cleaner_", "floor_", "chosen_")
_RESIDUALS = (*_FORECASTER, "seasons_", "profile_", "largest_anomaly_")
_NETWORK = (*_FORECASTER, "inputs_", "linear_", "network_", "curves_")
_STEPPER = ("extent_", "n_examples_")
_REDUCER = ("field_shape_", "mean_", "modes_")
# Format 1 did not list what a fitted part holds.
FORMAT_1_STATE = {
    "SeasonalNaive": (*_FORECASTER, "seasons_"),
    "PeriodicRidge": (*_FORECASTER, "root_", "features_", "response_", "penalties_", "weights_"),
    "SSAForecaster": (*_RESIDUALS, "subspaces_", "methods_"),
    "ReducedOrderForecaster": (*_RESIDUALS, "model_", "remainder_"),
    **dict.fromkeys(("MVARForecaster", "NVARForecaster", "AdaptiveNVARForecaster"), (*_RESIDUALS, "stepper_")),
    **dict.fromkeys(("AttentionLSTM", "EncoderDecoderLSTM", "MultivariateLSTM"), _NETWORK),
    **dict.fromkeys(("EnsembleLSTM", "Combination"), (*_FORECASTER, "parts_", "weights_")),
    **dict.fromkeys(("POD", "DFT", "GaussHermite"), _REDUCER),
    "MVAR": (*_STEPPER, "readout_"),
    "NVAR": (*_STEPPER, "readout_", "features_", "nonlinear_inputs_"),
    "AdaptiveNVAR": (*_STEPPER, "hidden_", "increment_size_", "linear_", "network_", "nonlinear_", "scaling_"),
    "LatentLSTM": (*_STEPPER, "network_", "increment_unit_"),
    "ELM": ("weights_", "biases_"),
    "ReducedOrderModel": ("reducer_", "scaling_", "stepper_"),
    "SSA": ("series_", "left_vectors_", "singular_values_"),
}
# The settings and the fitted state that keep the forecasts of a class that has gained a behaviour.
_NO_RUNNING_SUMS = {"ordinary_anomaly_": None, "learned_rows_": 0}
OLD_BEHAVIOUR: dict[str, dict[str, Any]] = {
    "Cleaner": {"yearly_season": False},
    "InputOptions": {"categories": {"tuple": []}},
    "Intervals": {"moving_centre": False},
    "OriginFeatures": {"days_ahead": None},
    "PeriodicRidge": {"basis_": None, "half_lives_": None, "shared_": False, "learned_rows_": 0},
    "SeasonalNaive": {"timings_": None},
    **{name: _NO_RUNNING_SUMS for name, holds in FORMAT_1_STATE.items() if "largest_anomaly_" in holds},
}
NO_LONGER_STORED = {"Intervals": "floor"}


def upgrade(part: dict[str, Any]) -> dict[str, Any]:
    name, parameters, state = part["class"].rpartition(".")[2], part["parameters"], part["state"]
    parameters.pop(NO_LONGER_STORED.get(name, ""), None)
    holds = FORMAT_1_STATE.get(name, ()) if state else ()
    for key, value in OLD_BEHAVIOUR.get(name, {}).items():
        if not key.endswith("_"):
            parameters.setdefault(key, value)
        elif state:
            state.setdefault(key, value)
    return {"part": name, "holds": holds, "parameters": parameters, "state": state}
