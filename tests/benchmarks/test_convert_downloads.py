"""Each converter, on a few made-up rows in its download's layout."""

from io import BytesIO
from zipfile import ZipFile

import pandas as pd
import pytest

from benchmarks.convert_downloads import CONVERSIONS, main


def zipped(files):
    with ZipFile(content := BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(sheet, columns, rows):
    pd.DataFrame(rows, columns=columns).to_excel(content := BytesIO(), sheet_name=sheet, index=False)
    return content.getvalue()


@pytest.fixture
def convert(tmp_path):
    """Run the script on some files. Returns its exit status and the table as lines of CSV, if it wrote one."""

    def run(name, files):
        for path, content in files.items():
            (file := tmp_path / "downloads" / path).parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content.encode() if isinstance(content, str) else content)
        status, table = main([str(tmp_path / "downloads"), name], tmp_path), tmp_path / f"{name}.parquet"
        return status, table.exists() and pd.read_parquet(table).to_csv(index=False, float_format="%g").splitlines()

    return run


M4 = {"Hourly-train.csv": '"V1","V2","V3"\n"H1","1","2"\n"H2","7",\n', "Hourly-test.csv": "V1,V2\nH2,8\nH1,3\n"}


def test_m4_series_of_different_lengths_end_together(convert):
    assert convert("m4_hourly", M4)[1] == [
        "series,timestamp,value",
        "H1,2000-03-02 21:00:00,1",
        "H1,2000-03-02 22:00:00,2",
        "H1,2000-03-02 23:00:00,3",
        "H2,2000-03-02 22:00:00,7",
        "H2,2000-03-02 23:00:00,8",
    ]


def test_countries(convert):
    files = {
        "MHL_name.csv": "AL,AT\n",
        "MHL_train.csv": "NaN,5.126\n",
        "MHL_train_date.csv": "31-Dec-2017 23:00:00\n",
        "MHL_test.csv": "2,6\n",
        "MHL_test_date.csv": "01-Jan-2018 00:00:00\n",
    }
    assert convert("entsoe_35_countries", files)[1] == [
        "country,timestamp,load_mw",
        "AL,2017-12-31 23:00:00,",
        "AL,2018-01-01 00:00:00,2",
        "AT,2017-12-31 23:00:00,5.13",
        "AT,2018-01-01 00:00:00,6",
    ]


@pytest.mark.parametrize("market", ["NP", "BE"])
def test_prices_get_the_published_forecasts_of_their_hour(convert, market):
    files = {
        f"{market}.csv": "Date, Price, Load, Wind\n2016-01-01 00:00:00,1,2,3\n2016-01-01 01:00:00,4,5,6\n",
        f"Forecasts_{market}_DNN_LEAR_ensembles.csv": ",DNN 1,DNN Ensemble,LEAR Ensemble\n2016-01-01 01:00:00,9,7,8",
    }
    assert convert(f"prices_{market}", files)[1] == [
        "timestamp,price,exog1,exog2,lear_ensemble,dnn_ensemble",
        "2016-01-01 00:00:00,1,2,3,,",
        "2016-01-01 01:00:00,4,5,6,8,7",
    ]


def test_buildings_share_the_weather_and_leave_out_gas(convert):
    meter = "datetime,equipment load [kWh]\n2019-07-01 01:00:00,{}\n".format
    weather = "datetime,air_temperature [degC]\n2019-07-01 00:00:00,14\n2019-07-01 01:00:00,13\n"
    files = {
        "building_data/processed_data/UCam_Building_b2/electricity/2019.csv": meter(2),
        "building_data/processed_data/UCam_Building_b10/electricity/2019.csv": meter(10),
        "building_data/processed_data/UCam_Building_b3/gas/2019.csv": meter(3),
        "aux_data/Met Office Weather Data/processed_data/bedford/2019.csv": weather,
    }
    assert convert("cambridge_electricity", files)[1] == [
        "building,timestamp,kwh,temperature",
        "b10,2019-07-01 01:00:00+00:00,10,13",
        "b2,2019-07-01 01:00:00+00:00,2,13",
    ]


def test_wind_of_2014_is_found_in_nested_archives_and_stamped_at_the_start(convert):
    zones, winds = range(1, 11), "U10,V10,U100,V100"
    history = {
        f"Task15_W_Zone{n}.csv": f"ZONEID,TIMESTAMP,TARGETVAR,{winds}\n{n},20131201 0:00,0.123456,1,2,3,4"
        for n in zones
    }
    weather = {f"TaskExpVars15_W_Zone{n}.csv": f"ZONEID,TIMESTAMP,{winds}\n{n},20131201 1:00,5,6,7,8" for n in zones}
    track = {
        "Wind/Task 15/Task15_W_Zone1_10.zip": zipped(history),
        "Wind/Task 15/TaskExpVars15_W_Zone1_10.zip": zipped(weather),
        "Wind/Solution to Task 15/solution15_W.csv": "ZONEID,TIMESTAMP,TARGETVAR\n1,20131201 1:00,0.5\n",
    }
    _, lines = convert("gefcom2014_wind", {"GEFCom2014.zip": zipped({"Data/GEFCom2014-W_V2.zip": zipped(track)})})
    assert lines[:3] + lines[20:] == [
        "farm,timestamp,power,u10,v10,u100,v100",
        "farm01,2013-11-30 23:00:00,0.12346,1,2,3,4",
        "farm01,2013-12-01 00:00:00,0.5,5,6,7,8",
        "farm10,2013-12-01 00:00:00,,5,6,7,8",
    ]


def test_load_of_2014_joins_its_tasks_in_order(convert):
    files = {f"L{n}-train.csv": f"ZONEID,TIMESTAMP,LOAD,w1\n1,112001 {n}:00,{n},30\n" for n in range(1, 16)}
    files["solution15_L_temperature.csv"] = "date,hour,LOAD,w1\n1/1/2001,16,16,30\n"
    expected = [f"2001-01-01 {hour:02}:00:00,{hour + 1},30" for hour in range(16)]
    assert convert("gefcom2014_load", files)[1] == ["timestamp,load,w1", *expected]


def test_the_extended_load_keeps_two_years(convert):
    rows = [[pd.Timestamp("2012-12-31"), 24, 1, 1], [pd.Timestamp("2014-12-31"), 24, 2, 10 / 3]]
    files = {"GEFCom2014-E.xlsx": workbook("Hourly", ["Date", "Hour", "load", "T"], rows)}
    assert convert("gefcom2014_extended", files)[1] == [
        "series,timestamp,load,temperature",
        "system,2014-12-31 23:00:00,2,3.33",
    ]


def test_wind_of_2012_marks_the_competitions_windows(convert):
    scored = {"2011010100": 0, "2011010101": 1, "2011010300": 1, "2011010301": 0, "2011010413": 1}
    scored |= {"2012062812": 1, "2012063001": 0}
    text = "date,wp1,wp2,wp3,wp4,wp5,wp6,wp7,usage\n" + "".join(f"{date},1,2,3,4,5,6,7,any\n" for date in scored)
    _, lines = convert("gefcom2012_wind", {"windpowermeasurements.csv": text})
    assert [line.endswith("True") for line in lines[1:]] == 7 * list(scored.values())
    assert (lines[0], lines[-1]) == ("farm,timestamp,power,scored", "wp7,2012-06-30 01:00:00,7,False")


def test_wind_forecasts_of_2012_keep_their_issues(convert):
    text = "date,hors,u,v,ws,wd\n2011010112,13,{},2,3,4\n2011010112,14,NA,NA,NA,NA\n".format
    _, lines = convert("gefcom2012_wind_forecasts", {f"windforecasts_wf{n}.csv": text(n) for n in range(1, 8)})
    expected = [f"wp{n},2011-01-01 12:00:00,2011-01-02 01:00:00,{n},2" for n in range(1, 8)]
    assert lines == ["farm,issued,timestamp,u,v", *expected]


def test_new_england_in_both_layouts_and_across_clock_changes(convert):
    spring = [[pd.Timestamp("2015-03-08"), hour, load, 30, 20] for hour, load in [(2, 0), (3, 5), (4, 6)]]
    autumn = [[pd.Timestamp("2016-11-06"), hour, load, 40, 35] for hour, load in [("01", 7), ("02", 16), ("03", 9)]]
    files = {
        "2015_smd_hourly.xlsx": workbook("ISONE CA", ["Date", "Hour", "DEMAND", "DryBulb", "DewPnt"], spring),
        "smd_hourly.xlsx": workbook("ISO NE CA", ["Date", "Hr_End", "RT_Demand", "Dry_Bulb", "Dew_Point"], autumn),
        "ISNE.csv": "date_time,Raw Demand (MW),Forecasted Demand (MW)\n20161106T05Z,1,70\n",
    }
    assert convert("isone_system", files)[1] == [
        "timestamp,load,temperature,dew_point,operator",
        "2015-03-08 06:00:00+00:00,,30,20,",
        "2015-03-08 07:00:00+00:00,6,30,20,",
        "2016-11-06 04:00:00+00:00,7,40,35,70",
        "2016-11-06 07:00:00+00:00,9,40,35,",
    ]


@pytest.mark.parametrize(("rows", "total", "status"), [(5, 21, 0), (6, 21, 1), (5, 21.1, 1)])
def test_a_table_that_differs_from_the_published_one_is_reported(convert, monkeypatch, capsys, rows, total, status):
    monkeypatch.setitem(CONVERSIONS, "m4_hourly", CONVERSIONS["m4_hourly"]._replace(rows=rows, total=total))
    assert convert("m4_hourly", M4)[0] == status
    assert ("it has 5 rows whose value sums to 21.0" in capsys.readouterr().out) == status


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"Hourly-train.csv": M4["Hourly-train.csv"]}, "have no Hourly-test.csv"),
        (M4 | {"old/Hourly-test.csv": "V1,V2\nH1,0\n"}, "keep only one"),
        (M4 | {"Hourly-test.csv": "V1,V2\nH1,0\n"}, "lacks the column or series 'H2'"),
    ],
)
def test_a_wrong_download_is_named_and_writes_nothing(convert, capsys, files, words):
    assert convert("m4_hourly", files) == (1, False)
    assert words in capsys.readouterr().out


@pytest.mark.parametrize("name", CONVERSIONS)
def test_the_expected_figures_are_those_of_the_benchmarks_tables(name, shared_data):
    expected = CONVERSIONS[name]
    values = pd.read_parquet(shared_data / "public" / f"{name}.parquet", columns=[expected.column]).squeeze()
    assert (len(values), values.sum()) == (expected.rows, pytest.approx(expected.total, rel=1e-6))
