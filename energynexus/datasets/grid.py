"""A simulated grid. No value in it was measured."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit, logit

from energynexus.arrays import Floats
from energynexus.data.calendar import Calendar

TIMEZONE, HOLIDAYS, LATITUDE = "Europe/Berlin", "DE", np.radians(51)
# A weather forecast's errors: their deviation in °C, in the clouds' log-odds and in m/s, and the hours that they last.
TEMPERATURE_ERROR, CLOUD_ERROR, WIND_ERROR, ERROR_HOURS = 1.5, 0.8, 1.2, 12


def simulate_grid(
    days: int = 365, *, start: str = "2023-01-01", step: str = "1h", seed: int = 0, forecasts: bool = False
) -> pd.DataFrame:
    """Simulate demand, solar and wind with the weather behind them, on German time and holidays.

    Demand has daily, weekly, holiday, heating and cooling effects. Solar is the sun's height times the clouds,
    and wind goes through a turbine's power curve.

    Args:
        days: The length of the table.
        start: The first timestamp, in Europe/Berlin.
        step: The time between rows, such as "15min".
        seed: Fixes the weather and the noise.
        forecasts: Add an imperfect forecast of each weather column.

    Returns:
        A table indexed by `timestamp`, with power in MW.

    Raises:
        ValueError: pandas cannot read `start` or `step`.

    Example:
        >>> grid = simulate_grid(days=7)
        >>> len(grid), list(grid)
        (168, ['demand_mw', 'solar_mw', 'wind_mw', 'temperature_c', 'cloud_cover', 'wind_speed_ms'])
    """
    rows = int(pd.Timedelta(days=days) / pd.Timedelta(step))
    index = pd.date_range(pd.Timestamp(start, tz=TIMEZONE), periods=rows, freq=pd.Timedelta(step), name="timestamp")
    calendar, generator = Calendar(index, HOLIDAYS), np.random.default_rng(seed)

    def weather(hours: float) -> Floats:
        """Smooth noise of unit variance that lasts about so many hours."""
        keep = np.exp(-pd.Timedelta(step) / pd.Timedelta(hours=hours / 2))
        noise = lfilter([1], np.poly([keep, keep]), generator.standard_normal(rows + 500))[500:]
        return noise / np.sqrt((1 + keep**2) / (1 - keep**2) ** 3)

    hour, winter = 24 * calendar.day_fraction, np.cos(2 * np.pi * (calendar.year_fraction + 0.03))
    temperature = 11 - 9 * winter - 4 * np.cos(2 * np.pi * (hour - 3) / 24) + 4 * weather(72)
    cloud = 1 / (1 + np.exp(-1.5 * weather(20) - 0.5 * winter))
    speed = np.hypot(3.5 + winter + 3.5 * weather(30), 3.5 * weather(30))

    tilt, utc = -0.41 * winter, index.tz_convert("UTC")
    from_noon = 2 * np.pi * ((utc.hour + utc.minute / 60).to_numpy() - 11.3) / 24
    sun = np.sin(LATITUDE) * np.sin(tilt) + np.cos(LATITUDE) * np.cos(tilt) * np.cos(from_noon)

    working = np.where(calendar.holiday() | (calendar.weekday == 6), 0, np.where(calendar.weekday == 5, 0.35, 1))
    daytime, evening = np.exp(-(((hour - 12.5) / 6.5) ** 4)), np.exp(-(((hour - 19) / 2.5) ** 2))
    activity = 3500 + (600 + 1100 * working) * daytime + 300 * working + 600 * evening
    comfort = 55 * np.maximum(15 - temperature, 0) + 90 * np.maximum(temperature - 22, 0)
    columns = {
        "demand_mw": activity + comfort + 50 * weather(4),
        "solar_mw": 4000 * np.maximum(sun, 0) * (1 - 0.8 * cloud) * np.exp(0.05 * weather(2)),
        "wind_mw": 5000 / (1 + np.exp(-0.6 * (speed - 8.5))) * np.exp(0.05 * weather(2)),
        "temperature_c": temperature,
        "cloud_cover": cloud,
        "wind_speed_ms": speed,
    }
    if forecasts:
        columns |= {
            "temperature_forecast_c": temperature + TEMPERATURE_ERROR * weather(ERROR_HOURS),
            "cloud_forecast": expit(logit(cloud) + CLOUD_ERROR * weather(ERROR_HOURS)),
            "wind_forecast_ms": np.abs(speed + WIND_ERROR * weather(ERROR_HOURS)),
        }
    return pd.DataFrame(columns, index).round(2)
