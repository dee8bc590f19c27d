"""The data sets of `special_cases`. Each ends before the test period of its public benchmark."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.grids import grid
from benchmarks.public import COUNTRIES, table_of
from energynexus.data.options import InputOptions
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.planning.request import Request

WEEK, TIMER = 7 * 24, "timer"


@dataclass(frozen=True)
class DataSet:
    name: str
    table: pd.DataFrame
    options: dict
    horizon: int = 24
    known_for: str | None = None
    origin_time: str | None = None

    def plan(self) -> Plan:
        request = Request(horizon=self.horizon, known_for=self.known_for, origin_time=self.origin_time)
        return Plan(self.table, InputOptions.from_keywords(**self.options), request)

    def last_days(self, days: int) -> "DataSet":
        return replace(self, table=self.table[-24 * days :])

    def without_inputs(self) -> "DataSet":
        return replace(self, name=f"{self.name} without inputs", options=self.options | {"future": []})


def subset(table: pd.DataFrame, column: str, chosen: slice, start: str, end: str) -> pd.DataFrame:
    table = table[(table["timestamp"] >= start) & (table["timestamp"] < end)]
    return table[table[column].isin(table[column].unique()[chosen])]


def countries(chosen: slice, start: str = "2016", end: str = "2018") -> DataSet:
    return DataSet("countries", subset(table_of("entsoe_35_countries"), "country", chosen, start, end), COUNTRIES)


def buildings(chosen: slice, start: str = "2019", end: str = "2019-10") -> DataSet:
    """A missing reading is a zero in this file. Buildings that have any are left out."""
    table = subset(table_of("cambridge_electricity"), "building", slice(None), "2019", "2019-10")
    table = subset(table[table.groupby("building")["kwh"].transform("min") > 0], "building", chosen, start, end)
    options = {"target": "kwh", "id_column": "building", "future": ["temperature"], "holidays": "GB-ENG"}
    return DataSet("buildings", table, options)


def wind(chosen: slice) -> DataSet:
    options = {"target": "power", "id_column": "farm", "future": ["u10", "v10", "u100", "v100"]}
    return DataSet("wind", subset(table_of("gefcom2014_wind"), "farm", chosen, "2012", "2013"), options)


def m4(chosen: slice) -> DataSet:
    table = subset(table_of("m4_hourly"), "series", chosen, "2000", "2000-03-01")
    return DataSet("M4", table, {"target": "value", "id_column": "series"}, horizon=48)


def prices(market: str) -> DataSet:
    """The two years before the published forecasts begin."""
    table = table_of(f"prices_{market}")
    table = table[: table["dnn_ensemble"].first_valid_index()][-2 * 8760 :]
    return DataSet(f"prices {market}", table, {"target": "price", "future": ["exog1", "exog2"]})


def new_england() -> DataSet:
    table = table_of("isone_system").query("'2013-12-31 00:00Z' <= timestamp < '2015-12-31 00:00Z'")
    options = {"future": ["temperature", "dew_point"], "timezone": "America/New_York", "holidays": "US"}
    return DataSet("New England", table, {"target": "load"} | options)


def germany() -> DataSet:
    path, options = grid("Germany", weather=True)
    return DataSet("Germany", pd.read_csv(path, nrows=2 * 8760), options | {"target": "demand_mw"})


def solar(country: str, days: int) -> DataSet:
    path, options = grid(country, weather=False)
    table = pd.read_csv(path, nrows=24 * days)
    return DataSet(f"solar {country}, {days} days", table, options | {"target": "solar_mw"}, origin_time="23:00")


def on_standby_at_night(number: int) -> DataSet:
    """A building that is made to read one constant value from 20:00 to 07:00."""
    table = buildings(slice(number, number + 1), end="2019-09").table
    table = table.assign(kwh=table["kwh"].where(table["timestamp"].dt.hour.between(7, 19), round(table["kwh"].min())))
    return DataSet(f"standby {number}", table, {"target": "kwh", "future": ["temperature"]}, origin_time="23:00")


def gefcom_load() -> DataSet:
    table = table_of("gefcom2014_load").set_index("timestamp")["2009":"2010"]
    table = table[["load"]].assign(temperature=table.drop(columns="load").mean(axis=1)).reset_index()
    return DataSet("GEFCom2014 load", table, {"target": "load", "future": ["temperature"], "holidays": "US"})


def in_three_periods(data: DataSet) -> DataSet:
    """Three times the series, each a third as long, all on the first third's stamps. They lose their holidays."""
    table, column = data.table.dropna(), data.options["id_column"]
    length = pd.Timedelta(weeks=((table["timestamp"].max() - table["timestamp"].min()).days + 1) // 21)
    period = (table["timestamp"] - table["timestamp"].min()) // length
    table = table.assign(timestamp=table["timestamp"] - period * length, part=period)[period < 3]
    table[column] = table[column].astype(str) + table.pop("part").astype(str)
    return replace(data, table=table, options=data.options | {"holidays": None, "holidays_column": None})


def two_years_as_a_fleet(market: str) -> DataSet:
    """There are only two markets, so one's first two years stand in for a fleet to which the other is new."""
    table = table_of(f"prices_{market}")[: 104 * WEEK]
    table = table.assign(timestamp=np.tile(table["timestamp"][: 52 * WEEK], 2), year=np.repeat(["1", "2"], 52 * WEEK))
    return DataSet(market, table, {"target": "price", "id_column": "year"})


def with_a_timer(data: DataSet) -> DataSet:
    """The buildings and one made-up meter, `TIMER`, which is the same every day and is not scored."""
    timer = data.table[data.table["building"] == data.table["building"].iloc[0]]
    timer = timer.assign(building=TIMER, kwh=np.where(timer["timestamp"].dt.hour.between(7, 18), 5.0, 40.0))
    return replace(data, table=pd.concat([data.table, timer]))
