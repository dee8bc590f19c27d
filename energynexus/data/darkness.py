"""The hours in which a solar plant gives nothing, learned from its readings without its coordinates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats

FEWEST_DAYS, FEWEST_ZEROS = 14, 0.15
LATITUDES = np.radians(np.arange(-70, 71, 2))
# Solar noon is sought this far from the middle of the hours with output. An hour is 15°.
NOON_OFFSETS = np.radians(np.arange(-8, 9, 2))
# A place is plausible if it explains this share of the zeros at dawn and dusk that the best place does.
# Less is safer in a season that was never seen, and leaves more of the twilight open.
PLAUSIBLE = 0.9
# The share of the readings at dawn and dusk that may be strays in the night.
STRAYS = 0.003
# The sun may be this much lower than was ever seen with output, as the sine of its elevation: about 1°.
MARGIN = 0.015
# Output begins with the sun this near the horizon, as such a sine. It allows for twilight, hills and hourly means.
HORIZON = 0.25
MOST_EDGES = 2000


@dataclass(frozen=True)
class Darkness:
    """sin(elevation) = sin φ sin δ + cos φ cos δ cos(ω − ω₀), at the latitude φ with its noon at the hour angle ω₀.

    Readings seldom fix the place, so `places` (3, places) has the coefficients of the outermost plausible ones, and
    `lowest` the least elevation at which each saw output. It is dark where all agree, which errs toward daylight.
    """

    places: Floats
    lowest: Floats

    @classmethod
    def learn(cls, readings: Floats, index: pd.DatetimeIndex, day: int) -> "Darkness | None":
        """None unless the sun's course explains most of the exact zeros in the `readings` (rows,)."""
        zero, lit = readings == 0, np.abs(readings) > 0
        if day < 4 or zero.sum() < FEWEST_ZEROS * (zero | lit).sum():
            return None
        changes = np.flatnonzero(zero[:-1] & lit[1:] | lit[:-1] & zero[1:])[-MOST_EDGES:]
        if len(changes) < 2 * FEWEST_DAYS:
            return None
        sun, edges = sun_terms(index[: len(readings)]), np.union1d(changes, changes + 1)
        middle = np.arctan2(sun[lit, 2].sum(), sun[lit, 1].sum())
        grid = np.indices((len(LATITUDES), len(NOON_OFFSETS))).reshape(2, -1)
        latitude, noon = LATITUDES[grid[0]], middle + NOON_OFFSETS[grid[1]]
        places = np.stack([np.sin(latitude), np.cos(latitude) * np.cos(noon), np.cos(latitude) * np.sin(noon)])
        lowest = np.quantile(sun[edges[lit[edges]]] @ places, STRAYS, axis=0, method="lower")
        explained = (sun[edges[zero[edges]]] @ places < lowest).sum(axis=0) * (np.abs(lowest) < HORIZON)
        if not explained.any():
            return None
        plausible = np.flatnonzero(explained >= PLAUSIBLE * explained.max())
        angles = np.linspace(0, 2 * np.pi, 16, endpoint=False) + 0.01
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        outermost = np.unique(plausible[(directions @ grid[:, plausible]).argmax(axis=1)])
        found = cls(places[:, outermost], lowest[outermost] - MARGIN)
        return found if found.at(index[: len(readings)])[zero].mean() > 0.5 else None

    def at(self, index: pd.DatetimeIndex) -> Flags:
        return (sun_terms(index) @ self.places - self.lowest).max(axis=1) < 0


def sun_terms(index: pd.DatetimeIndex) -> Floats:
    """(rows, 3): sin δ, cos δ cos ω and cos δ sin ω, by the usual approximations of δ and the equation of time."""
    clock = index if index.tz is None else index.tz_convert(None)
    days = ((clock - pd.Timestamp("2000-01-01")) / pd.Timedelta(days=1)).to_numpy()
    season = 2 * np.pi * (days - 80) / 365.2422
    declination = np.radians(23.44) * np.sin(season)
    minutes_early = 9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)
    angle = 2 * np.pi * (days + minutes_early / 1440)
    return np.column_stack([np.sin(declination), *(np.cos(declination) * wave(angle) for wave in (np.cos, np.sin))])
