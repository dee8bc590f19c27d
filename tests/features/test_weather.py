import numpy as np
import pytest
from scipy.stats import zscore

from energynexus.features.step import FeatureRows
from energynexus.features.weather import splines
from energynexus.features.weather.curves import WeatherByTimeOfYear, WeatherCurves
from energynexus.features.weather.encoder import InputEncoder
from energynexus.features.weather.inputs import FutureInputs, InputRows
from tests.features.tables import AHEAD, ORIGINS, examples, noise

U, V = noise(1), noise(2)
FARM = examples({"power": np.hypot(U, V), "u": U, "v": V}, future=("u", "v"))
AT = ORIGINS[:, None] + AHEAD


def test_inputs_come_standardised_with_the_wind_speed_and_stop_at_the_horizon():
    encoder = InputEncoder.learn(FARM)
    features = FutureInputs().transform(InputRows(FARM, AHEAD, encoder))
    np.testing.assert_allclose(features[..., :3], zscore(np.c_[U, V, np.hypot(U, V)])[AT])
    np.testing.assert_array_equal(encoder.known_rows(FARM)[AT], features)
    np.testing.assert_array_equal(encoder.known(FARM, np.array([50])), features[:, -1:])


def test_ranking_puts_the_input_first_that_explains_the_target():
    encoder = InputEncoder.learn_ranked([FARM], 0)
    assert encoder.derived.names[encoder.order[0]] == "speed(u, v)"


@pytest.mark.parametrize("role", ["future", "past"])
def test_a_load_forecast_is_relative_to_its_series_and_weather_is_not(role):
    fleet = [
        examples({"load": U, "forecast": size * (9 + U), "heat": 15 + warmer + V}, **{role: ("forecast", "heat")})
        for size, warmer in [(1, 0), (1000, 4)]
    ]
    encoder = InputEncoder.learn_relative(fleet, past=role == "past")
    small, large = ((encoder.lagged if role == "past" else encoder.known)(one, AHEAD) for one in fleet)
    np.testing.assert_allclose(large[..., 0], small[..., 0])
    np.testing.assert_allclose(large[..., 1] - small[..., 1], 4 / np.std([V, 4 + V]))


def test_the_spline_bases():
    values = np.array([[-2.0], [0.5], [3.0]])
    assert splines.hinge_basis(values, np.array([[0.0], [1.0]])).tolist() == [[-2, 0, 0], [0.5, 0.5, 0], [3, 3, 2]]
    assert splines.symmetric_hinge_basis(values, 1.0).tolist() == [[-2, 0, -1], [0.5, 0, 0], [3, 2, 0]]
    assert splines.segment_basis(values, np.array([-1.0, 0, 1])).tolist() == [[-1, 0], [0, 0.5], [0, 1]]


def test_curves_read_each_row_and_those_beside_it():
    farm = examples({"power": U, "u": U}, future=("u",), inputs_only=True)
    features = WeatherCurves().fit([farm]).transform(FeatureRows(farm, AHEAD))
    assert features.shape == (2, 6, 120)
    np.testing.assert_allclose(features[..., [0, 18, 19]], zscore(U)[AT[..., None] + [0, -1, 1]] * [1, 0.5, 0.5])


@pytest.mark.parametrize("days", [200, 390])
def test_weather_meets_the_time_of_year_after_a_whole_year(days):
    plant = examples({"power": U[:400], "sun": V[:400]}, np.arange(days), step="D", future=("sun",))
    features = WeatherByTimeOfYear().fit([plant]).transform(FeatureRows(plant, AHEAD[:1]))[:, 0]
    np.testing.assert_allclose(np.hypot(*features.T), (days > 365) * np.abs(zscore(V[:400])[1 : days + 1]))
