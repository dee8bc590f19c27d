import numpy as np
import pytest

from energynexus.features import calendar
from energynexus.features.step import (
    AtOrigin,
    FeatureRows,
    Weighted,
    features_by_origin,
    features_by_row,
    whole_year_columns,
)
from tests.features.tables import AHEAD, HOURS, WAVE, examples, noise

# 22:00 on Monday, 2 October. The next day is a holiday.
EVE = examples({"load": WAVE}, [24 * 28 + 22], holidays="DE")
ROWS = FeatureRows(EVE, AHEAD)


def test_the_calendar_steps_see_the_holiday_begin():
    assert calendar.WeekdayOneHot().transform(ROWS)[0].argmax(axis=1).tolist() == [0, 1, 1, 1, 1, 1]
    assert calendar.SpecialDays().transform(ROWS)[0, :, 0].tolist() == [0, 1, 1, 1, 1, 1]
    assert calendar.SpecialDaysAhead().transform(ROWS).reshape(2, 8)[:, 0].tolist() == [0, 1]
    cycles, for_trees = (step.transform(ROWS)[0] for step in (calendar.CalendarCycles(), calendar.CalendarForTrees()))
    assert cycles.shape == (6, 10) and for_trees.shape == (6, 15)
    np.testing.assert_allclose(cycles[:, 0], np.sin(2 * np.pi * np.arange(-1, 5) / 24), atol=1e-12)
    assert for_trees[:, 5].tolist() == [0, 1, 1, 1, 1, 1]


def test_lead_times():
    np.testing.assert_allclose(calendar.LeadTime().transform(ROWS)[0, [2, 5]], [[0, 2 / 3], [1, 1 / 3]])
    np.testing.assert_allclose(np.exp(calendar.LogLeadTime().transform(ROWS)).ravel(), AHEAD)


@pytest.mark.parametrize(("weekend_dip", "features"), [(0, 2), (2, 10)])
def test_from_inputs_only_the_weekday_needs_weekly_seasonality(weekend_dip, features):
    power = np.tile(WAVE - weekend_dip * (HOURS // 24 % 7 > 4), 4)
    own = examples({"power": power + noise(0, len(power))}, inputs_only=True)
    assert calendar.CalendarCycles().fit([own]).transform(ROWS).shape == (1, 6, features)


def test_the_time_of_year_waits_for_a_whole_year():
    year = examples({"load": noise(0, 400)}, np.arange(390), step="D")
    assert calendar.YearCycles().fit([EVE]).transform(ROWS).size == 0
    assert calendar.YearCycles(keep_width=True).fit([EVE]).transform(ROWS).tolist() == [[[0] * 4] * 6]
    assert calendar.YearCycles(weekly_data_only=True).fit([year]).transform(ROWS).size == 0
    np.testing.assert_allclose(
        calendar.YearCycles().fit([year]).transform(ROWS)[0, 0, 0], np.sin(2 * np.pi * 275 / 365.25)
    )


def test_a_list_of_steps_becomes_one_array():
    rows = FeatureRows(EVE.at(np.array([100, 200])), AHEAD)
    steps = (calendar.LogLeadTime(), Weighted(AtOrigin(calendar.YearCycles(covered=True)), 3.0), calendar.YearCycles())
    by_row = features_by_row(steps, rows)
    assert by_row.shape == (2, 6, 5)
    np.testing.assert_allclose(by_row[:, 4, 1:], 3 * EVE.calendar.year_cycles[[100, 200]])
    assert [part.shape for part in features_by_origin(steps, rows)] == [(2, 6), (2, 4), (2, 0)]
    assert whole_year_columns(steps, rows).tolist() == [6, 7, 8, 9]
