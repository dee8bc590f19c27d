import pandas as pd
import pytest

from energynexus.data.calendar import rows_until

# From 01:00 to 03:45 on the clock, which shows 02:00 to 02:45 twice.
AUTUMN = pd.date_range("2023-10-29 01:00", periods=16, freq="15min", tz="Europe/Berlin", unit="s")


@pytest.mark.parametrize(
    ("stamp", "until", "before"),
    [("02:15+02:00", 6, 5), ("02:15+01:00", 10, 9), ("01:15+00:00", 10, 9), ("02:15", 8, 6), ("03:00", 13, 12)],
)
def test_rows_are_counted_through_the_repeated_hour(stamp, until, before):
    stamp = f"2023-10-29T{stamp}"
    assert (rows_until(AUTUMN, stamp), rows_until(AUTUMN, stamp, inclusive=False)) == (until, before)
