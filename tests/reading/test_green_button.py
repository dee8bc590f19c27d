"""Green Button XML."""

import numpy as np
import pytest

from energynexus.errors import InputError
from energynexus.reading import read
from tests.reading.samples import assert_series, repairs

START = 1_710_057_600  # Midnight in Los Angeles on 10 March 2024, when the clocks go forward.
ZONE = "America/Los_Angeles"


def entry(address, content, *related):
    links = [("self", address), ("up", address.rpartition("/")[0]), *(("related", one) for one in related)]
    written = "".join(f'<link rel="{kind}" href="{target}"/>' for kind, target in links)
    return f"<entry>{written}<content>{content}</content></entry>\n"


def channel(values, meter="7", flow=1, unit=72, power=0, seconds=3600):
    key = f"{meter}-{flow}-{unit}-{seconds}"
    readings = "".join(
        f"<e:IntervalReading><e:timePeriod><e:duration>{seconds}</e:duration><e:start>{START + row * seconds}"
        f"</e:start></e:timePeriod><e:value>{value}</e:value></e:IntervalReading>\n"
        for row, value in enumerate(values)
    )
    kind = f"<e:flowDirection>{flow}</e:flowDirection><e:uom>{unit}</e:uom>"
    kind += f"<e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier>"
    return (
        entry(f"Blocks/{key}/1", f"<e:IntervalBlock>{readings}</e:IntervalBlock>")
        + entry(f"UsagePoint/{meter}", "<e:UsagePoint/>", f"UsagePoint/{meter}/MeterReading")
        + entry(f"UsagePoint/{meter}/MeterReading/{key}", "<e:MeterReading/>", f"Blocks/{key}", f"ReadingType/{key}")
        + entry(f"ReadingType/{key}", f"<e:ReadingType>{kind}</e:ReadingType>")
    )


def feed(*entries, doctype=""):
    root = '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{doctype}{root}\n{"".join(entries)}</feed>\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_channel_is_a_column_in_its_unit(save, encoding):
    text = feed(channel([1500, 2500, "", 4500]), channel([1, 2, 3, 4], flow=19, power=2))
    table = read(save(text, encoding=encoding), timezone=ZONE)
    assert_series(table, [1.5, 2.5, np.nan, 4.5], "2024-03-10", zone=ZONE, column="import_kwh")
    assert table["export_kwh"].tolist() == [0.1, 0.2, 0.3, 0.4]


def test_meters_and_fuels_are_never_mixed(save):
    path = save(feed(channel([1000] * 3), channel([2000] * 3, "8"), channel([5, 6], "9", unit=169, seconds=86400)))
    with pytest.raises(InputError, match="--id-column meter"):
        read(path, target="import_kwh")
    table = read(path, target="import_kwh", id_column="meter")
    assert table.groupby("meter")["import_kwh"].sum().to_dict() == {"7": 3, "8": 6}
    assert read(path, target="import_therms")["import_therms"].tolist() == [5, 6]
    with pytest.raises(InputError, match='Did you mean "import_therms"'):
        read(path, target="import_kwh", past="therms")


def test_daily_totals_stay_out_of_the_hours(save):
    table = read(save(feed(channel([1000] * 24), channel([24000] * 2, seconds=86400))))
    assert table["import_kwh"].tolist() == [1] * 24 and "another length than most: 2" in repairs(table)


def test_no_entity_is_expanded_and_no_file_is_opened(save):
    number = save("1000", "number.txt")
    for declared in ('[<!ENTITY n "1000">]', f'[<!ENTITY n SYSTEM "{number.as_uri()}">]', 'SYSTEM "feed.dtd"'):
        with pytest.raises(InputError, match="has a DOCTYPE"):
            read(save(feed(channel(["&n;"] * 3), doctype=f"<!DOCTYPE feed {declared}>")))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (feed(channel([1, 2]))[:-30], "damaged XML"),
        (feed(channel([1, "two"])), "reading at line 4 "),
        (feed(channel([1, 2], power="k")), "multiplier"),
        (feed(channel([])), "without interval readings"),
        (feed(channel([1, 2]), channel([1, 2], flow=19)).replace('"related"', '"other"'), "no one meter and unit"),
        ("<rows><row/></rows>", "other than Green Button"),
    ],
    ids=range(6),
)
def test_bad_files_are_refused(save, text, words):
    with pytest.raises(InputError, match=words):
        read(save(text))
