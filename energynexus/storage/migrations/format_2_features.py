"""Format 3 stores each model's feature steps. This gives a model of format 2 the steps that were its code then.

The lists here must never follow the models' own. A part that `REBUILT` gets has its name and fields of format 2, and
the parts inside it are upgraded already. A model from format 1 may have been saved again, and so lacks fields too.
"""

from collections.abc import Callable
from typing import Any

Part = dict[str, Any]


def _part(name: str, **fields: Any) -> Part:
    return {"part": name, "holds": list(fields), "parameters": fields, "state": {}}


def _with_fields(part: Part, **fields: Any) -> Part:
    """The part with those fields in place of all its own."""
    return _part(part["part"], **fields)


def _steps(*steps: Part | str) -> dict[str, Any]:
    return {"tuple": [_part(step) if isinstance(step, str) else step for step in steps]}


def _weighted(step: Part, weight: float) -> Part:
    return _part("Weighted", step=step, weight=weight)


def _encoder(derived: Part | None, scaling: Part) -> Part:
    """Format 1 derived nothing from its inputs."""
    return _part("InputEncoder", derived=derived or _part("DerivedInputs", given={"tuple": []}), scaling=scaling)


def _columns(forecaster: Part, role: str) -> list[str]:
    return forecaster["state"]["problem_"]["parameters"][role]["tuple"]


def _inputs_only(forecaster: Part) -> bool:
    return forecaster["state"]["problem_"]["parameters"].get("inputs_only", False)


def _seasonal_naive(model: Part) -> Part:
    """Format 1 counted rows across a clock change, which is the timing None."""
    if model["state"] and model["state"].get("timings_") is None:
        model["state"]["timings_"] = [None] * len(_columns(model, "targets"))
    return model


def _periodic_ridge(model: Part) -> Part:
    """Format 1 read every target in the same way, with no offsets and no forgetting."""
    state, former = model["state"], ("root_", "features_", "response_")
    if state and state.get("basis_") is None:
        root, features, response = (state[name] for name in former)
        targets = len(_columns(model, "targets"))
        root["parameters"]["offsets"] = [0.0] * targets
        features["parameters"]["offsets"] = [0.0] * (targets + len(_columns(model, "past")))
        basis = _history_basis(_part("HistoryFeatures", root=root, features=features, response=response))
        views = [_part("TargetState", response=own) for own in response["parameters"]["weights"]["tuple"]]
        state |= {"basis_": basis, "views_": views, "half_lives_": [{"float": "inf"}] * targets}
    kept = {name: value for name, value in state.items() if name not in former}
    return model | {"state": kept, "holds": [name for name in model["holds"] if name not in former]}


def _history_basis(basis: Part) -> Part:
    old, response = (basis["parameters"][name]["parameters"] for name in ("features", "response"))
    past, future = old["past_hinges"]["parameters"], response["hinges"]["parameters"]
    columns = _part("Scaling", centre=old["offsets"], width=old["units"])
    steps = {
        "summary": _steps(
            "WeekOfLags",
            _part("LevelAndSlope", largest=old["largest"]),
            _part("OtherColumnLags", columns=columns, past=past["scaling"], knots=past["knots"]),
        ),
        "lags": _steps("PlainLags"),
        "both": _steps(
            _weighted(_part("AtOrigin", step=_part("WeekdayOneHot")), 9.0),
            _weighted(_part("SpecialDaysAhead", days=old["days_ahead"]), 3.0),
            _part("AtOrigin", step=_part("YearCycles", keep_width=True, covered=old["yearly"])),
        ),
    }
    inputs = _encoder(response.get("derived"), future["scaling"])
    weather = _part("WeatherResponse", inputs=inputs, knots=future["knots"])
    root = basis["parameters"]["root"]
    return _with_fields(basis, steps={"dict": steps}, root=root, units=old["units"], response=weather)


def _inputs_basis(basis: Part) -> Part:
    old = basis["parameters"]
    hinges = old["hinges"]["parameters"]
    encoder = _encoder(old["derived"], hinges["scaling"])
    steps = _steps(
        _part("WeatherCurves", encoder=encoder, knots=hinges["knots"], neurons=old["neurons"]),
        _weighted(_part("WeekdayOneHot"), 3.0),
        _weighted(_part("SpecialDays"), 3.0),
        _weighted(_part("YearCycles", keep_width=True, covered=old["yearly"]), 0.5),
        _weighted(_part("WeatherByTimeOfYear", encoder=encoder, covered=old["yearly"]), 0.5),
    )
    return _with_fields(basis, steps=steps)


def _boosted_trees(model: Part) -> Part:
    lags = ["SameTimeLags", "LatestChanges", "Volatility", "OtherColumnChanges", "LogLeadTime", "WeatherChanges"]
    for table in model["state"].get("tabulators_", []):
        first = ["RegressionForecast"] if _inputs_only(model) else lags
        table["parameters"]["steps"] = _steps(*first, "WeatherAverages", "HasOwnRegression", "CalendarForTrees")
    return model


def _regressors(regressors: Part) -> Part:
    old = regressors["parameters"]
    steps = _steps("WeekdayOneHot", "SpecialDays", _part("YearCycles", covered=old["yearly"]))
    inputs = _encoder(old.get("derived"), old["inputs"])
    return _with_fields(regressors, steps=steps, inputs=inputs, yearly=old["yearly"])


def _profile(profile: Part) -> Part:
    """In format 1 every column followed the clock."""
    profile["parameters"].setdefault("sunny", False)
    return profile


def _network_inputs(inputs: Part) -> Part:
    old = inputs["parameters"]
    ahead, normalised = old["steps"]["parameters"], old["normalise_windows"]
    residuals = [_part("ResidualsInRange", targets=ahead["targets"])] * normalised
    ahead_steps = ["BaseForecastInRange", "CalendarCycles", "FutureInputs", "LeadTime"] * old["see_ahead"]
    return _with_fields(
        inputs,
        lags=old["lags"],
        history_steps=_steps(_part("ScaledColumns", scaling=old["columns"]), "CalendarCycles", *residuals),
        ahead_steps=_steps(*ahead_steps),
        targets=ahead["targets"],
        future=_encoder(ahead.get("derived"), ahead["known"]),
        normalise_windows=normalised,
    )


def _folding(folding: Part) -> Part:
    folding["parameters"]["days_read"] = 28 * folding["parameters"]["local"]
    return folding


def _shared_lstm(model: Part) -> Part:
    if model["state"]:
        old = (inputs := model["state"]["inputs_"])["parameters"]
        kept = {name: old[name] for name in ("names", "offsets", "neighbours", "past", "future", "normalise_windows")}
        steps = {name: _steps(*listed) for name, listed in _shared_steps(old, _inputs_only(model)).items()}
        model["state"]["inputs_"] = _with_fields(inputs, steps={"dict": steps}, patching=old["folding"], **kept)
    return model


def _shared_steps(old: dict[str, Any], inputs_only: bool) -> dict[str, list[Part | str]]:
    def patch(step: Part | str, sample: str) -> Part:
        return _part("PerPatch", step=_part(step) if isinstance(step, str) else step, sample=sample)

    patching, normalised = old["folding"]["parameters"], old["normalise_windows"]
    calendar, patched = _part("CalendarCycles", weekly=old["weekly"]), patching["period"] > 1
    steps: dict[str, list[Part | str]] = {"history": [patch(calendar, "ends")], "facts": [old["facts"], "KnownSeries"]}
    if normalised:
        steps["history"] += [patch("NormalisedTargets", "all"), patch("DailyChanges", "all"), "MissingShare"]
        steps["facts"].append("WindowStatistics")
    elif not inputs_only:
        steps["history"].append(patch("LongRunTargets", "all"))
    steps["history"] += [patch("PastInputs", "few"), patch("FutureInputs", "few")]
    if not old["see_ahead"]:
        return steps
    year = _part("YearCycles", weekly_data_only=True, covered=old["yearly"] and patching["season"] == 1)
    steps["rows"] = [calendar, year, "FutureInputs", "NeighbourInputs"]
    steps["rows"] += [] if inputs_only else ["LeadTime", "NormalisedTargets"]
    if patched:
        steps["periods"] = [patch(calendar, "ends"), patch("SpecialDays", "ends"), "PatchNumber"]
        steps["periods"] += [_part("YearCycles", covered=old["yearly"]), patch("FutureInputs", "few")]
    if normalised:
        steps["periods" if patched else "rows"].append("LatestPatch")
        steps["terms"] = ["LagTerms", "LocalTerms" if patching["days_read"] else "UsualShapeTerms", "InputChangeTerms"]
        if patching["days_read"]:
            steps["history"].append(patch("LocalResiduals", "all"))
            steps["facts"].append("LocalCoefficients")
    return steps


REBUILT: dict[str, Callable[[Part], Part]] = {
    "BoostedTrees": _boosted_trees,
    "Folding": _folding,
    "HistoryBasis": _history_basis,
    "InputsBasis": _inputs_basis,
    "NetworkInputs": _network_inputs,
    "PeriodicRidge": _periodic_ridge,
    "Profile": _profile,
    "Regressors": _regressors,
    "SeasonalNaive": _seasonal_naive,
    "SharedLSTM": _shared_lstm,
}
