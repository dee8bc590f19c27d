"""Turn the publishers' downloads into the tables that the benchmarks read. It downloads nothing itself.

    python -m benchmarks.convert_downloads DOWNLOADS [TABLE ...]

docs/benchmark-data.md says which files to put into the folder DOWNLOADS. The tables go to `$ENERGYNEXUS_DATA/public`.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from fnmatch import fnmatch
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import Path as ZipPath

import numpy as np
import pandas as pd

from benchmarks.harness import DATA

HOUR = pd.Timedelta("1h")


class Downloads:
    """The files in a folder at any depth, with those inside its zip archives. GEFCom's archives hold further ones."""

    def __init__(self, folder: Path) -> None:
        self.files = dict(self._walk(folder, ""))

    def matching(self, pattern: str) -> list[str]:
        """The paths that end as the pattern does."""
        if not (paths := [path for path in self.files if fnmatch(path, f"*/{pattern}")]):
            raise FileNotFoundError(f"the downloads have no {pattern}")
        return paths

    def open(self, pattern: str) -> BytesIO:
        """An archive and its unpacked copy may both be there, but two versions of one file may not."""
        paths = [pattern] if pattern in self.files else self.matching(pattern)
        if len(contents := {self.files[path].read_bytes() for path in paths}) > 1:
            raise ValueError(f"these differ, so keep only one: {', '.join(paths)}")
        return BytesIO(contents.pop())

    def csv(self, pattern: str, **options: Any) -> pd.DataFrame:
        return pd.read_csv(self.open(pattern), **options)

    def _walk(self, folder: Path | ZipPath, above: str) -> Iterator[tuple[str, Path | ZipPath]]:
        for entry in folder.iterdir():
            path = f"{above}/{entry.name}"
            if entry.name.startswith("."):
                continue
            if entry.is_dir():
                yield from self._walk(entry, path)
            elif entry.suffix == ".zip":
                yield from self._walk(ZipPath(BytesIO(entry.read_bytes())), path)
            else:
                yield path, entry


def hour_starts(days: pd.Series, hours: pd.Series) -> pd.Series:
    """Hour 1 starts at midnight."""
    return pd.to_datetime(days) + (hours.astype(int) - 1) * HOUR


def entsoe_35_countries(downloads: Downloads) -> pd.DataFrame:
    countries, parts = list(downloads.csv("MHL_name.csv")), []
    for part in ("train", "test"):
        stamps = downloads.csv(f"MHL_{part}_date.csv", header=None)[0]
        loads = downloads.csv(f"MHL_{part}.csv", names=countries).round(2)
        parts.append(loads.assign(timestamp=pd.to_datetime(stamps, format="%d-%b-%Y %H:%M:%S")))
    table = pd.concat(parts).melt("timestamp", var_name="country", value_name="load_mw")
    return table[["country", "timestamp", "load_mw"]]


def m4_hourly(downloads: Downloads) -> pd.DataFrame:
    """The files have a row for each series and no dates, so all series are made to end together."""
    train, test = (downloads.csv(f"Hourly-{part}.csv", index_col=0) for part in ("train", "test"))
    tables = []
    for name, history in train.iterrows():
        values = np.concatenate([history.dropna(), test.loc[name]])
        stamps = pd.date_range(end="2000-03-02 23:00", periods=len(values), freq="h")
        tables.append(pd.DataFrame({"series": name, "timestamp": stamps, "value": values}))
    return pd.concat(tables)


def prices(market: str, downloads: Downloads) -> pd.DataFrame:
    """The two inputs have other names in each market."""
    table = downloads.csv(f"{market}.csv", index_col=0, parse_dates=True).set_axis(["price", "exog1", "exog2"], axis=1)
    published = downloads.csv(f"Forecasts_{market}_DNN_LEAR_ensembles.csv", index_col=0, parse_dates=True)
    table = table.assign(lear_ensemble=published["LEAR Ensemble"], dnn_ensemble=published["DNN Ensemble"])
    return table.reset_index(names="timestamp")


def cambridge_electricity(downloads: Downloads) -> pd.DataFrame:
    weather = downloads.csv("processed_data/bedford/2019.csv", index_col="datetime")["air_temperature [degC]"]
    folders = {path.split("/")[-3] for path in downloads.matching("UCam_Building_*/electricity/2019.csv")}
    tables = []
    for folder in sorted(folders):
        rows = downloads.csv(f"{folder}/electricity/2019.csv")
        columns = {
            "building": folder.removeprefix("UCam_Building_"),
            "timestamp": pd.to_datetime(rows["datetime"], utc=True),
            "kwh": rows["equipment load [kWh]"],
            "temperature": rows["datetime"].map(weather),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def gefcom2014_wind(downloads: Downloads) -> pd.DataFrame:
    """The last task has all months but the last, whose weather and power are in files of their own."""
    history, weather = (
        pd.concat(downloads.csv(f"{kind}15_W_Zone{zone}.csv") for zone in range(1, 11))
        for kind in ("Task", "TaskExpVars")
    )
    rows = pd.concat([history, weather.merge(downloads.csv("solution15_W.csv"), "left", ["ZONEID", "TIMESTAMP"])])
    table = pd.DataFrame(
        {
            "farm": rows["ZONEID"].map("farm{:02}".format),
            "timestamp": pd.to_datetime(rows["TIMESTAMP"], format="%Y%m%d %H:%M") - HOUR,
            "power": rows["TARGETVAR"].round(5),
        }
        | {name.lower(): rows[name].round(5) for name in ("U10", "V10", "U100", "V100")}
    )
    return table.sort_values(["farm", "timestamp"])


def gefcom2014_load(downloads: Downloads) -> pd.DataFrame:
    """Each task continues the one before. The rows are counted, since a date such as 1112011 can be read two ways."""
    tasks = [downloads.csv(f"L{task}-train.csv") for task in range(1, 16)]
    rows = pd.concat([*tasks, downloads.csv("solution15_L_temperature.csv")]).filter(regex=r"^(LOAD|w\d+)$")
    rows.insert(0, "timestamp", pd.date_range("2001-01-01", periods=len(rows), freq="h"))
    return rows.rename(columns=str.lower)


def gefcom2014_extended(downloads: Downloads) -> pd.DataFrame:
    rows = pd.read_excel(downloads.open("GEFCom2014-E.xlsx"), "Hourly", engine="calamine")
    stamps = hour_starts(rows["Date"], rows["Hour"])
    table = pd.DataFrame({"series": "system", "timestamp": stamps, "load": rows["load"], "temperature": rows["T"]})
    return table[stamps.dt.year.isin([2013, 2014])].round({"temperature": 2})


def gefcom2012_wind(downloads: Downloads) -> pd.DataFrame:
    """The competition scored 156 windows of 48 hours, which start 84 hours apart."""
    rows = downloads.csv("windpowermeasurements.csv", dtype={"date": str})
    rows["timestamp"] = pd.to_datetime(rows["date"], format="%Y%m%d%H")
    table = rows.melt("timestamp", [f"wp{farm}" for farm in range(1, 8)], "farm", "power")
    window, hour = divmod((table["timestamp"] - pd.Timestamp("2011-01-01 01:00")) // HOUR, 84)
    return table[["farm", "timestamp", "power"]].assign(scored=window.between(0, 155) & (hour < 48))


def gefcom2012_wind_forecasts(downloads: Downloads) -> pd.DataFrame:
    """Forecasts that would have given a scored window away are empty in the files."""
    tables = []
    for farm in range(1, 8):
        rows = downloads.csv(f"windforecasts_wf{farm}.csv", dtype={"date": str}).dropna(subset=["u", "v"])
        issued = pd.to_datetime(rows["date"], format="%Y%m%d%H")
        keys = pd.DataFrame({"farm": f"wp{farm}", "issued": issued, "timestamp": issued + rows["hors"] * HOUR})
        tables.append(keys.join(rows[["u", "v"]]))
    return pd.concat(tables)


def isone_system(downloads: Downloads) -> pd.DataFrame:
    """Every day has 24 rows, so the hour that spring skips and the one that autumn repeats are left out."""
    names = {"Hr_End": "Hour", "RT_Demand": "DEMAND", "Dry_Bulb": "DryBulb", "Dew_Point": "DewPnt"}  # From 2016 on.
    years = []
    for path in downloads.matching("*smd_hourly.xls*"):
        with pd.ExcelFile(downloads.open(path), engine="calamine") as book:
            sheet = "ISONE CA" if "ISONE CA" in book.sheet_names else "ISO NE CA"
            years.append(pd.read_excel(book, sheet).rename(columns=names).dropna(subset="DEMAND"))
    rows = pd.concat(years, ignore_index=True)
    local = hour_starts(rows["Date"], rows["Hour"]).dt.tz_localize("America/New_York", "NaT", "NaT")
    stamps = local.dt.tz_convert("UTC")

    eia = downloads.csv("ISNE.csv")
    starts = pd.to_datetime(eia["date_time"], format="%Y%m%dT%HZ", utc=True) - HOUR
    table = pd.DataFrame(
        {
            "timestamp": stamps,
            "load": rows["DEMAND"].replace(0, np.nan),
            "temperature": rows["DryBulb"],
            "dew_point": rows["DewPnt"],
            "operator": stamps.map(eia["Forecasted Demand (MW)"].set_axis(starts)),
        }
    )
    return table[stamps.between("2013-01-07 06:00Z", "2017-05-01 03:00Z")].sort_values("timestamp")


class Conversion(NamedTuple):
    """`rows` and `total` are the length, and the sum of one `column`, of the table behind the published figures."""

    convert: Callable[[Downloads], pd.DataFrame]
    column: str
    rows: int
    total: float


CONVERSIONS = {
    "entsoe_35_countries": Conversion(entsoe_35_countries, "load_mw", 920_640, 10_768_055_810.43),
    "m4_hourly": Conversion(m4_hourly, "value", 373_372, 2_127_339_749.3),
    "prices_NP": Conversion(partial(prices, "NP"), "price", 52_416, 1_647_828.97),
    "prices_BE": Conversion(partial(prices, "BE"), "price", 52_416, 2_321_409.89),
    "cambridge_electricity": Conversion(cambridge_electricity, "kwh", 884_760, 86_980_590.2),
    "gefcom2014_wind": Conversion(gefcom2014_wind, "power", 175_440, 62_847.99),
    "gefcom2014_load": Conversion(gefcom2014_load, "load", 96_408, 8_967_095.6),
    "gefcom2014_extended": Conversion(gefcom2014_extended, "load", 17_520, 58_309_798.0),
    "gefcom2012_wind": Conversion(gefcom2012_wind, "power", 185_983, 53_554.46),
    "gefcom2012_wind_forecasts": Conversion(gefcom2012_wind_forecasts, "u", 655_704, 762_052.97),
    "isone_system": Conversion(isone_system, "load", 37_790, 536_460_824.91),
}


def write_table(name: str, downloads: Downloads, folder: Path) -> tuple[bool, str]:
    """Whether the table agrees with the published one, and a line that says so. It is written either way."""
    conversion = CONVERSIONS[name]
    try:
        table = conversion.convert(downloads)
    except (FileNotFoundError, ValueError) as error:
        return False, f"not written: {error}"
    except KeyError as error:
        return False, f"not written: a download lacks the column or series {error}"
    folder.mkdir(parents=True, exist_ok=True)
    table = table.astype(dict.fromkeys(table.select_dtypes("number"), float))
    table.to_parquet(folder / f"{name}.parquet", index=False)
    rows, total = len(table), table[conversion.column].sum()
    if rows == conversion.rows and np.isclose(total, conversion.total, rtol=1e-6):
        return True, f"written, with the expected {rows:,} rows and sum of {conversion.column}"
    return False, (
        f"written, but it has {rows:,} rows whose {conversion.column} sums to {total:,.1f}. "
        f"The published figures used {conversion.rows:,} rows that sum to {conversion.total:,.1f}."
    )


def main(arguments: list[str], folder: Path) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("downloads", type=Path)
    parser.add_argument("tables", nargs="*", help=f"Default: all of {', '.join(CONVERSIONS)}.")
    given = parser.parse_args(arguments)
    if not given.downloads.is_dir():
        parser.error(f"{given.downloads} is not a folder")
    if unknown := set(given.tables) - set(CONVERSIONS):
        parser.error(f"there is no table {unknown.pop()}. Tables: {', '.join(CONVERSIONS)}")
    downloads, status = Downloads(given.downloads), 0
    for name in given.tables or CONVERSIONS:
        agrees, line = write_table(name, downloads, folder)
        print(f"{folder / name}.parquet: {line}")
        status |= not agrees
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:], DATA / "public"))
