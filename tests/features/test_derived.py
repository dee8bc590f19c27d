"""Inputs derived from the weather: found by convention and from the values, and never where they do not belong."""

import numpy as np
import pytest

from energynexus.features.weather.derived import DerivedInputs
from energynexus.storage.codec import Attachments, decode, encode

DAYS = 120
HOURS = np.arange(24 * DAYS)
RANDOM = np.random.default_rng(0)
# The run starts at ten in the morning, so a bright first hour can exceed a dull day's total.
SUN = np.maximum(0, np.sin(2 * np.pi * (HOURS + 4) / 24)) * np.repeat(RANDOM.uniform(0.02, 1, DAYS), 24) * 3e6
HEAT = RANDOM.uniform(1e6, 1.4e6, len(HOURS))
RAIN = RANDOM.exponential(1e-3, len(HOURS)) * (RANDOM.random(len(HOURS)) < 0.03)


def accumulated(amounts, period=24):
    return amounts.reshape(-1, period).cumsum(axis=1).ravel()


@pytest.mark.parametrize(
    "east, north",
    [
        ("u10", "v10"),
        ("U100", "V100"),
        ("10u", "10v"),
        ("U50M", "V50M"),
        ("wind_u_10m", "wind_v_10m"),
        ("windU", "windV"),
        ("UGRD_80m", "VGRD_80m"),
        ("eastward_wind", "northward_wind"),
        ("100m_u_component_of_wind", "100m_v_component_of_wind"),
    ],
)
def test_components_give_the_speed_and_where_the_wind_comes_from(east, north):
    rows = np.array([[-4.0, 7, -3], [0, 7, 2], [0, 7, 0]])
    derived = DerivedInputs.learn([north, "humidity", east], rows)
    np.testing.assert_allclose(derived.expand(rows), np.c_[rows, [[5, 0.6, 0.8], [2, -1, 0], [0, 0, 0]]])
    assert derived.names[3] == f"speed({east}, {north})" and len(derived.names) == 6


def test_components_pair_only_at_the_same_height():
    names = ["u10", "u100", "v100", "v80", "uv_index", "humidity", "hvmidity"]
    assert DerivedInputs.learn(names, RANDOM.normal(size=(50, 7))).components == ((1, 2),)


def test_a_direction_needs_its_name_and_degrees():
    degrees = RANDOM.uniform(0, 360, 200)
    rows = np.c_[degrees, degrees, 3 * degrees, np.radians(degrees)]
    derived = DerivedInputs.learn(["wind_direction_10m", "price", "dir_radiation", "wind_dir_rad"], rows)
    np.testing.assert_allclose(derived.expand(np.array([90.0, 0, 0, 0]))[4:], [1, 0], atol=1e-12)


def test_running_totals_become_their_amounts():
    amounts = np.c_[SUN, HEAT, -HEAT, HEAT]
    rows = np.c_[accumulated(SUN), accumulated(HEAT), accumulated(-HEAT), accumulated(HEAT, 6)]
    assert (rows[24::24, 0] > rows[23:-1:24, 0]).any()
    damaged = np.where(RANDOM.random(rows.shape) < 0.02, np.nan, rows)
    derived = DerivedInputs.learn(list("abcd"), damaged)
    assert [total.period for total in derived.totals] == [24, 24, 24, 6]
    np.testing.assert_allclose(derived(rows)[1:], amounts[1:], atol=1e-3)
    batch = rows[:480].reshape(10, 48, 4)
    np.testing.assert_allclose(derived(batch)[:, 1:], amounts[:480].reshape(10, 48, 4)[:, 1:], atol=1e-3)
    assert decode(encode(derived, Attachments()), Attachments()) == derived


def test_rare_rain_and_rounded_totals_are_recognised():
    rounded = accumulated(SUN) + RANDOM.uniform(0, 500, len(SUN))
    rows = np.c_[accumulated(RAIN), rounded, accumulated(HEAT)]
    found = DerivedInputs.learn(list("abc"), rows).increments(rows)
    np.testing.assert_allclose(found[1:, 0], RAIN[1:], atol=1e-9)
    np.testing.assert_allclose(found[1:, 1], SUN[1:], atol=501)


def test_other_inputs_that_rise_and_fall_are_left_alone():
    held = [np.repeat(RANDOM.exponential(size=DAYS), 24), np.repeat(SUN[::3], 3)]
    calendar = [HOURS % 24, HOURS // 24 % 7, HOURS % 24 > 7]
    rows = np.column_stack([SUN, HEAT, RAIN, *held, *calendar, HOURS, 0 * HOURS, np.nan * HOURS])
    assert DerivedInputs.learn(list("abcdefghijk"), rows).totals == ()


def test_no_inputs_give_no_columns():
    assert DerivedInputs.learn([], np.empty((9, 0)))(np.empty((2, 9, 0))).shape == (2, 9, 0)
