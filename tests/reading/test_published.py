"""Weather and meter files as their publishers write them."""

import json
import shlex
import zipfile

import numpy as np
import pandas as pd
import pytest

from energynexus.cli.inspect import inspect
from energynexus.errors import InputError
from energynexus.reading import read
from tests.reading.samples import assert_series, numbered, repairs, run

BERLIN = "Europe/Berlin"
CASES = [
    "cams-commented-header",
    "cams-universal-time",
    "cumulative-register",
    "dwd-minus-999",
    "empty-column",
    "enedis-stamps-end",
    "fmi-year-month-day",
    "home-assistant-resample",
    "nem12",
    "nsrdb-standard-time",
    "openmeteo-daily-date-shift",
    "openmeteo-daily-hours-column",
    "pvgis-utc",
    "yes-no-input",
]


def summary(values):
    values = values.dropna()
    stamps = {"first": values.index[0], "last": values.index[-1], "peak_at": values.idxmax()}
    moments = {key: pd.to_datetime(stamp, utc=True).isoformat() for key, stamp in stamps.items()}
    return {"values": len(values), "sum": pytest.approx(values.sum(), abs=0.01), **moments}


@pytest.mark.parametrize("name", CASES)
def test_real_files(shared_data, tmp_path, monkeypatch, name):
    monkeypatch.chdir(shared_data / "faults" / "reading" / name)
    case = json.loads((shared_data / "faults" / "reading" / name / "case.json").read_text(encoding="utf-8"))
    run(inspect, *shlex.split(case["commands"][0])[2:], "--out", tmp_path / "tidy.csv")
    expected = case["expected"]
    found = summary(pd.read_csv(tmp_path / "tidy.csv", index_col="timestamp")[expected.pop("column")])
    assert {key: found[key] for key in expected} == expected


def test_real_files_need_no_hints(shared_data):
    folder = shared_data / "faults" / "reading"
    fmi = read(folder / "fmi-year-month-day" / "input.csv")
    assert (len(fmi), fmi.index[0].isoformat()) == (1440, "2019-01-01T00:00:00+00:00")
    daily = read(folder / "openmeteo-daily-hours-column" / "input.csv")
    assert (len(daily), daily.index.freqstr, daily.index[0].isoformat()) == (851, "D", "2011-11-01T00:00:00")
    assert read(folder / "dwd-minus-999" / "input.zip", past=["GS_10", "LS_10"])["LS_10"].count() == 0


def test_the_first_excel_is_called_by_its_name(shared_data):
    with pytest.raises(InputError, match=r"Excel 4 or earlier.*save it as xlsx or CSV"):
        read(shared_data / "faults" / "reading" / "elia-biff2-xls" / "input.xls")


# Noon and after in UTC, on a summer's day.
NOON = pd.date_range("2023-07-10 12:00", periods=6, freq="h")
HOUR = pd.Timedelta(hours=1)
NOTES = "".join(f"# {line}. Some column, in some unit (W/m2)\n" for line in range(40))
FORMS = {
    "nsrdb": (
        "Source,Latitude,Time Zone,Local Time Zone\nNSRDB,40.5,-7,-7\nYear,Month,Day,Hour,Minute",
        (NOON - 7 * HOUR).strftime("%Y,%m,%d,%H,%M"),
    ),
    "nsrdb in utc": (
        "Source,Local Time Zone,Time Zone\nNSRDB,-7,0\nYear,Month,Day,Hour,Minute",
        NOON.strftime("%Y,%m,%d,%H,%M"),
    ),
    "cams": (
        f"# Time reference: Universal time (UT)\n{NOTES}# Observation period",
        [f"{t:%Y-%m-%dT%H:%M:%S}.0/{t + HOUR:%Y-%m-%dT%H:%M:%S}.0" for t in NOON],
    ),
    "range of dates": (
        "-BEGIN HEADER-\nDates (month/day/year): 07/10/2023 through 07/10/2023 in UTC\n-END HEADER-\ntime",
        NOON,
    ),
    "pvgis": ("Radiation database:\tPVGIS-SARAH3\n\ntime", NOON.strftime("%Y%m%d:%H%M")),
    "dwd temperature": ("STATIONS_ID,MESS_DATUM,TT_TU", NOON.strftime("  44,%Y%m%d%H,1.5")),
    "dwd rain": ("STATIONS_ID,MESS_DATUM,  R1", (NOON + HOUR).strftime("  44,%Y%m%d%H,0.5")),
    "dwd reversed": ("R1,MESS_DATUM,STATIONS_ID", (NOON + HOUR).strftime("0.5,%Y%m%d%H,44")),
    "dwd in words": ("Qn,Mess Datum,Gs 10", (NOON + HOUR).strftime("44,%Y%m%d%H,0.5")),
    "dwd renamed": ("STATIONS_ID,time,air", NOON.strftime("44,%Y%m%d%H,1.5")),
    "dwd as decimals": ("STATIONS_ID,MESS_DATUM,TT_TU", NOON.strftime("44.0,%Y%m%d%H.0,1.5")),
    "knmi reversed": ("HH,YYYYMMDD,STN", (NOON + HOUR).strftime("%H,%Y%m%d,260")),
    "knmi": ("# SOURCE: KNMI\n# STN,YYYYMMDD,   HH", (NOON + HOUR).strftime("  260,%Y%m%d,   %H")),
    "fmi": ("Year,m,d,Time,Time zone", NOON.strftime("%Y,%m,%d,%H:%M,UTC")),
    "parts under unknown names": ("Aa,Bb,Cc,Dd,Ee", NOON.strftime("%Y,%m,%d,%H:%M,UTC")),
    "eia": ("period,respondent,value-units", (NOON + HOUR).strftime("%Y-%m-%dT%H,CISO,megawatthours")),
    "eia local": ("period,respondent,value-units", (NOON - 6 * HOUR).strftime("%Y-%m-%dT%H-07,CISO,megawatthours")),
    "named zone": ("Time zone:,America/New_York\n\ntime", NOON - 4 * HOUR),
    "offset": ("# Timezone: UTC+05:30\ntime", NOON + 5.5 * HOUR),
    "abbreviation": ("Timestamps are in JST\ntime", NOON + 9 * HOUR),
    "standard time": ("Date/Time (LST)", NOON + HOUR),
    "utc beside a site's zone": ("# Units: time in UTC, local_time in Asia/Tokyo\ntime", NOON),
    "time of export": ("Export time in UTC\nCreated 2024-01-01 10:00 UTC\ntime", NOON + 2 * HOUR),
    "both seasons": ("Time zone: UTC+1/UTC+2\ntime", NOON + 2 * HOUR),
    "windows name": ("Time zone: (UTC+01:00) Berlin\ntime", NOON + 2 * HOUR),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_zone_that_a_file_states_or_its_publisher_keeps(save, form):
    header, stamps = FORMS[form]
    table = read(save(numbered(f"{header},load", stamps)), target="load", timezone=BERLIN)
    assert_series(table, 6, "2023-07-10 14:00", zone=BERLIN)


def test_options_override_the_publisher(save):
    path = save(numbered("STATIONS_ID,MESS_DATUM,local,R1", [f"44,{t:%Y%m%d%H},{t + 5 * HOUR}" for t in NOON]))
    assert_series(read(path, file_timezone=BERLIN, stamps="start"), 6, NOON[0], zone=BERLIN, column="R1")
    assert_series(read(path, time="local", target="R1"), 6, NOON[5], column="R1")


def test_a_named_zone_becomes_that_of_the_calendar(save):
    assert_series(read(save(numbered("Time zone: Asia/Tokyo\ntime,load", NOON))), 6, NOON[0], zone="Asia/Tokyo")


def test_dwd_kept_central_european_time_until_2000(save):
    stamps = ["44,199912312340", "44,199912312350", "44,200001010000", "44,200001010010"]
    table = read(save(numbered("STATIONS_ID,MESS_DATUM,TT_10", stamps)))
    assert table["TT_10"].dropna().index.strftime("%H:%M").tolist() == ["22:40", "22:50", "00:00", "00:10"]


def test_dwd_archives_hold_station_histories_too(tmp_path):
    with zipfile.ZipFile(tmp_path / "dwd.zip", "w") as archive:
        archive.writestr(
            "Metadaten_Geographie_00044.txt", "Stations_id;von_datum;Hoehe\n44;19930701;5\n44;20070401;6\n"
        )
        archive.writestr("produkt_tu.txt", numbered("STATIONS_ID;MESS_DATUM;TT_TU", NOON.strftime("44;%Y%m%d%H"), ";"))
    table = read(tmp_path / "dwd.zip")
    assert list(table) == ["TT_TU"]
    assert_series(table, 6, NOON[0], zone="UTC", column="TT_TU")


DAYS = pd.date_range("2023-10-25", periods=10)
SITE = "latitude,longitude,utc_offset_seconds,timezone\n52.5,13.4,7200,Europe/Berlin\n\n"


@pytest.mark.parametrize(
    ("header", "stamps", "options"),
    [
        (f"{SITE}time", DAYS.date, {}),
        (f"{SITE}time", (DAYS - 2 * HOUR).as_unit("s").asi8, {}),
        ("Date (UTC+9)", DAYS.date, {}),
        ("date", DAYS.date, {"file_timezone": "Asia/Tokyo"}),
        ("sunrise,time", [f"{day:%Y-%m-%d}T07:{day.day + 11},{day.date()}" for day in DAYS], {}),
        ("Soluppgång,Dag", [f"{day:%Y-%m-%d}T07:{day.day + 11},{day.date()}" for day in DAYS], {}),
        ("YEAR,DOY", DAYS.strftime("%Y,%j"), {}),
    ],
)
def test_a_date_stays_that_date(save, header, stamps, options):
    table = read(save(numbered(f"{header},load", stamps)), timezone=BERLIN, **options)
    assert_series(table, 10, DAYS[0], "D", BERLIN)


def test_hours_of_rain_at_several_places_are_no_hour_of_the_day(save):
    hours = np.random.default_rng(0).choice([0, 0, 0, 1, 3, 7, 24], (2, 10))
    rows = [f"{place},{day.date()},{hours[place, row]}" for place in (0, 1) for row, day in enumerate(DAYS)]
    path = save(numbered("location_id,time,precipitation_hours (h),load", rows))
    with pytest.raises(InputError, match="--id-column location_id"):
        read(path)
    assert read(path, id_column="location_id")["precipitation_hours (h)"].tolist() == hours.ravel().tolist()


def test_the_section_with_the_named_column_is_read(save):
    path = save(SITE + numbered("time,temp", NOON) + "\n" + numbered("time,rain,load", [f"{d.date()},1" for d in DAYS]))
    assert_series(read(path, target="load"), 10, DAYS[0], "D")
    assert_series(read(path, target="temp"), 6, NOON[0] - 2 * HOUR, zone="UTC", column="temp")


@pytest.mark.parametrize(
    ("pattern", "time", "options"),
    [
        ("%Y,%m,%d,%H:%M", "a,b,c,d", {}),
        ("%d,%m,%Y,%H,%M", "a,b,c,d,e", {"date_order": "dmy"}),
        ("%H,%d,%b,%Y", "d,c,b,a", {}),
        ("%Y,%j,%H%M", "a,b,c", {}),
        ("%H:%M,%d.%m.%Y", "a,b", {}),
        ("%Y-%m-%d %H:%M,%Y-%m-%d %H:59", "a,b", {}),
        ("%Y-%m-%d,%H,%M,%S", "a,b,c,d", {}),
    ],
)
def test_time_has_the_last_word_in_any_language(save, pattern, time, options):
    hours = pd.date_range("2024-01-05", periods=48, freq="h")
    header = ",".join("abcde"[: pattern.count(",") + 1])
    rows = [f"{stamp:{pattern}},{stamp + 5 * HOUR}" for stamp in hours]
    assert_series(read(save(numbered(f"{header},time,load", rows)), time=time, **options), 48, hours[0])


@pytest.mark.parametrize("time", [None, "Date,Hour,Minute"])
def test_an_hour_with_its_minute_is_a_time_on_the_clock(save, time):
    quarters = pd.date_range(NOON[0], periods=12, freq="15min")
    table = read(save(numbered("Date,Hour,Minute,load", quarters.strftime("%Y-%m-%d,%H,%M"))), time=time)
    assert_series(table, 12, NOON[0], "15min")


@pytest.mark.parametrize(
    ("header", "cells", "values"),
    [
        ("time,load", [3.5, -999, -9999, -12], [3.5, np.nan, np.nan, -12]),
        ("time,load", [3.5, 9999.9, 12], [3.5, np.nan, 12]),
        ("time,load", [9000, 9999, 8000], [9000, 9999, 8000]),
        ("time,load", [-800, -999, 400], [-800, -999, 400]),
        ("# Missing value: -777\ntime,load", [-800, -777, 400], [-800, np.nan, 400]),
    ],
)
def test_markers_are_gaps_where_no_reading_comes_near(save, header, cells, values):
    rows = [f"{stamp},{cell}" for stamp, cell in zip(NOON, cells, strict=False)]
    assert_series(read(save("\n".join([header, *rows]))), values, NOON[0])


def test_a_price_of_minus_999_is_kept_and_pointed_out():
    table = read(pd.Series([40, -999, 55.0], NOON[:3], name="price"))
    assert (table["price"].min(), "--missing -999" in repairs(table)) == (-999, True)


def test_real_omie_prices_and_a_real_epw(shared_data):
    folder = shared_data / "faults" / "reading"
    prices = read(folder / "omie-prices" / "input.txt")["Precio marginal en el sistema español (EUR/MWh)"]
    assert summary(prices) == {
        "values": 24,
        "sum": 1085.31,
        "first": "2020-10-21T22:00:00+00:00",
        "last": "2020-10-22T21:00:00+00:00",
        "peak_at": "2020-10-22T17:00:00+00:00",
    }
    with pytest.raises(InputError, match=r"EnergyPlus weather file.*typical year"):
        read(folder / "epw" / "input.epw")


def omie_report(day, periods):
    title = f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2020 - 13:23;;{day};Precio del mercado diario;;;;"
    prices = "".join(f"  {number},50;" for number in range(len(periods)))
    return f"{title}\n\n;{';'.join(map(str, periods))};\nPrecio;{prices}\n{';' * len(periods)}\n"


def omie_list(day, periods):
    date = ";".join(day.split("/")[::-1])
    return "MARGINALPDBC;\n" + "".join(f"{date};{n + 1};9.99;{n}.5;\n" for n in range(len(periods))) + "*\n"


@pytest.mark.parametrize(("write", "column"), [(omie_report, "Precio"), (omie_list, "price_es")])
@pytest.mark.parametrize(
    ("day", "periods", "step"),
    [
        ("02/03/2020", range(1, 25), "1h"),
        ("29/03/2020", range(1, 24), "1h"),
        ("25/10/2020", range(1, 26), "1h"),
        ("26/10/2025", [f"H{hour}Q{part}" for hour in range(1, 26) for part in range(1, 5)], "15min"),
    ],
)
def test_omie_counts_the_periods_of_a_spanish_day(save, write, column, day, periods, step):
    table = read(save(write(day, periods), encoding="cp1252"), target=column, timezone="Europe/Lisbon")
    start = pd.to_datetime(day, dayfirst=True) - pd.Timedelta(hours=1)
    assert_series(table, np.arange(len(periods)) + 0.5, start, step, "Europe/Lisbon", column)


def test_a_date_of_export_and_blank_lines_change_no_omie_report(save):
    text = omie_report("22/10/2020", range(1, 25)).replace("\n\n", "\n# Exported: 2021-02-09\n")
    table = read(save(text.replace("\nPrecio", "\n  \nPrecio")), timezone="Europe/Madrid")
    assert_series(table, np.arange(24) + 0.5, "2020-10-22", zone="Europe/Madrid", column="Precio")


@pytest.mark.parametrize("spelled", [str, str.lower, lambda text: text.replace(" ", "\xa0")])
def test_a_load_curve_of_enedis_marks_ends_in_any_spelling(save, spelled):
    above = spelled("Identifiant PRM;Type de donnees;Unite\n1;Courbe de charge;W\nHorodate;Valeur")
    text = numbered(above, [f"2024-01-15T0{hour}:00:00+01:00" for hour in range(1, 5)], ";")
    assert_series(read(save(text), timezone=BERLIN), 4, zone=BERLIN, column=spelled("Valeur"))


def test_empty_columns_under_a_wide_preamble_do_not_make_it_the_header(save):
    above = "Identifiant PRM;Type de donnees;Unite;Pas;Note\n1;Courbe de charge;W;60;a\nHorodate;Valeur;;;Note\n"
    text = above + "".join(f"2024-01-15T0{hour + 1}:00:00+01:00;{hour};;;a\n" for hour in range(4))
    assert_series(read(save(text), timezone=BERLIN), 4, zone=BERLIN, column="Valeur")


def test_days_of_a_month_under_its_date_are_not_taken_for_one_day(save):
    rows = [["Month", "01/10/2020"], ["", *range(1, 25)], *([day, *[5.5] * 24] for day in range(1, 32))]
    with pytest.raises(InputError):
        read(save("\n".join(";".join(map(str, row)) for row in rows)), date_order="dmy")


@pytest.mark.parametrize(
    ("minutes", "expected"),
    [
        ([20] * 6, [0, 1, 2, 3, 4, 5]),
        ([50] * 6, [np.nan, 0, 1, 2, 3, 4, 5]),
        ([29, 29, 29, 30, 30, 30], [0, 1, 2, np.nan, 3, 4, 5]),
        ([30, 30, 30, 29, 29, 29], [np.nan, 0, 1, 2, 4, 5]),
    ],
)
def test_solar_hours_go_to_the_nearest_hour_that_they_end_at(save, minutes, expected):
    rows = [f"  183;202302100{n + 1}:{past};  1; {n}.0;202302100{n + 2}:00;eor" for n, past in enumerate(minutes)]
    table = read(save("\n".join(["STATIONS_ID;MESS_DATUM;QN_592;FG_LBERG;MESS_DATUM_WOZ;eor", *rows])))
    hours = pd.date_range("2023-02-10", periods=len(expected), freq="h", tz="UTC")
    assert table.index[-1] == hours[-1]
    np.testing.assert_array_equal(table["FG_LBERG"].reindex(hours), expected)


@pytest.mark.parametrize("form", ["offsets", "utc", "epoch", "typed", "backwards", "fleet"])
@pytest.mark.parametrize("opening", ["00:00", "00:30"])
def test_any_file_that_opens_a_step_past_midnight_and_closes_on_it_gets_the_hint(save, form, opening):
    stamps = pd.date_range(f"2024-03-30 {opening}", "2024-04-02", freq="30min", tz=BERLIN, unit="s")
    written = {"utc": stamps.tz_convert("UTC"), "epoch": stamps.asi8, "backwards": stamps[::-1]}.get(form, stamps)
    rows, options = pd.DataFrame({"time": written, "load": 1.5}), {}
    if form == "fleet":
        rows, options = rows.merge(pd.Series(["a", "b"], name="id"), how="cross"), {"id_column": "id"}
    data = rows if form == "typed" else save(rows.to_csv(index=False))
    table = read(data, timezone=BERLIN if form in ("utc", "epoch") else None, **options)
    assert ("--stamps end" in repairs(table)) == (opening == "00:30")


def nsrdb(years):
    hours = pd.date_range("2001-01-01 00:30", periods=8760, freq="h")
    rows = [f"{years[hour.month - 1]},{hour.month},{hour.day},{hour.hour},30,5" for hour in hours]
    return "\n".join(["Source,Location ID,Time Zone", "NSRDB,1,-7", "Year,Month,Day,Hour,Minute,GHI", *rows])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('1,"X",WA,-8.0,46,-119,136\nDate (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2)\n01/01/1997,01:00,0\n', "TMY3"),
        ("Elevation (m): 5\nmonth,year\n1,2009\n2,2012\ntime(UTC),T2m\n20090101:0000,2\n20090101:0100,2\n", "PVGIS"),
        ('{"outputs": {"months_selected": [{"month": 1, "year": 2009}], "tmy_hourly": []}}', "PVGIS"),
        (nsrdb([2005, 2011, 2011, 1999, 2017, 2003, 2003, 2014, 2009, 2001, 2018, 2006]), "NSRDB"),
    ],
    ids=["tmy3", "pvgis", "pvgis json", "nsrdb"],
)
def test_a_typical_year_is_called_by_its_name(save, text, words):
    with pytest.raises(InputError, match=f"{words}.*typical year"):
        read(save(text))


def test_an_actual_year_is_read_even_if_its_months_are_in_calendar_order(save):
    assert read(save(nsrdb([2018] * 6 + [2017] * 6)))["GHI"].count() == 8760
