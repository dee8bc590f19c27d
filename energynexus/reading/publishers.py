"""Unstated conventions of known publishers' files, such as their time zone. Options override all of them."""

import re
from dataclasses import dataclass, replace

from energynexus.reading.cells.table import Table, name_key


@dataclass(frozen=True)
class Convention:
    """The regex `signature` is sought in the lines above the table, its header and first row, joined by commas.
    Case does not count, and any space or underscore is one space.

    The other fields apply where `time` is the time column. `zone` is that of stamps without an offset; before the year
    `central_european_until` they are an hour ahead of it. `solar` stamps are in solar time, which has no zone. `ends`
    says that stamps mark the end of their interval. `solar_hours` are hours of true solar time, stamped in the zone
    and so some minutes off its hours. `series` is an id column, whose values must not be mixed.
    """

    publisher: str
    time: str
    signature: str
    zone: str | None = None
    central_european_until: int | None = None
    solar: bool = False
    ends: bool = False
    solar_hours: bool = False
    date_order: str | None = None
    missing: tuple[str, ...] = ()
    series: str | None = None


# Any of the columns that DWD's files have beside their time, wherever it stands.
_DWD = r"(?s)\A(?=.*\b(?:STATIONS_ID|QN|eor)\b).*"
# Radiation, sunshine, rain and wind are totals or means up to the stamp. Temperature and pressure are not.
_DWD_TOTALS = r"(?:^|,)(?:(?:GS|RWS|FF|FX)_10|RS_0[15]|FG_LBERG|SD_SO|R1|F|FX_911)(?:,|$)"
# Every entry whose signature is found in a file applies to it.
CONVENTIONS = (
    Convention("DWD", "MESS_DATUM", _DWD, zone="UTC", missing=("-999",), series="STATIONS_ID"),
    Convention("DWD", "MESS_DATUM", rf"{_DWD}(?:^|,)\d{{12}}(?:,|$)", central_european_until=2000),
    Convention("DWD", "MESS_DATUM", _DWD + _DWD_TOTALS, ends=True),
    Convention("DWD", "MESS_DATUM", rf"{_DWD}(?:MESS_DATUM_WOZ|\d{{10}}:\d\d)", ends=True, solar_hours=True),
    Convention("DWD", "MESS_DATUM_WOZ", _DWD, solar=True, ends=True, missing=("-999",), series="STATIONS_ID"),
    Convention("DWD", "MESS_DATUM_BEGINN", _DWD, zone="UTC", missing=("-999",), series="STATIONS_ID"),
    Convention("PVGIS", "time", r"^Radiation database.*PVGIS|\bH_sun,.*\n\d{8}:\d{4},", zone="UTC"),
    Convention("PVGIS", "column_1", r"^\d{8}:\d{4},", zone="UTC"),
    Convention("CAMS", "Observation period", "Time reference:.*(?:solar|TST)", solar=True),
    Convention("NASA POWER", "YEAR", r"^Dates .* in LST", solar=True),
    Convention("KNMI", "YYYYMMDD", r"^(?=.*\bSTN\b).*\bHH?\b", zone="UTC", series="STN"),
    Convention("EIA", "period", r"\bvalue-units\b.*\n(?:.*,)?[\d-]{10}T\d\d(?:[-+][\d:]+)?,", zone="UTC", ends=True),
    Convention("AEMO", "time", "^NEM12$", zone="UTC+10", series="NMI"),
    Convention("Green Button", "time", "^Green Button$", series="meter"),
    Convention("Enedis", "Horodate", r"(?s)\A(?=.*Identifiant PRM).*Courbe de charge.*\bHorodate", ends=True),
    Convention("OMIE", "date", "^OM(?:IE|EL) - ", zone="Europe/Madrid", date_order="dmy"),
    Convention("OMIE", "year", ",period,price_pt,price_es$", zone="Europe/Madrid"),
    Convention("Home Assistant", "last_changed", "entity_id", series="entity_id"),
    Convention("Home Assistant", "last_updated", "entity_id", series="entity_id"),
)
# A time column that was renamed is known by a regex for its stamps, and one for the header beside it.
_RENAMED = {"MESS_DATUM": (r"\d{10}(?::?\d\d)?", r"STATIONS_ID|\bQN.*,eor$")}
# The columns of files whose first line is a code in place of a header.
_OMIE_PRICES = ["year", "month", "day", "period", "price_pt", "price_es"]
HEADERS = {"MARGINALPDBC": _OMIE_PRICES, "MARGINALPDBCPT": _OMIE_PRICES}
# Typical-year files by a regex for their first lines. Others are known only by their stamps.
TYPICAL_YEARS = {
    "an EnergyPlus weather file (EPW), which as a rule holds a typical year": r'^"?LOCATION\b.*\s+"?DESIGN CONDITIONS',
    "a TMY3 file": r"Date \(MM/DD/YYYY\)\W+Time \(HH:MM\)\W+ETR\b",
    "a TMY file of PVGIS": r'^\W*month\W+year\W+1\W+\d{4}\b[\s\S]{,2000}^\W*time\(UTC\)|"months_selected"',
}
# What an archive holds beside its data: DWD's station histories.
METADATA_FILES = re.compile(r"/Metadaten_[^/]*$")
_STATED_SENTINEL = re.compile(
    r"(?:missing|no ?value|no ?data|fill ?value|fehlwert)\D*?[:=,] *(-\d\d+(?:\.\d+)?|9{3,}(?:\.9+)?)[ ,]*$",
    re.IGNORECASE | re.MULTILINE,
)
_LONGEST_LINE = 2000


def convention_of(table: Table, time: str) -> Convention:
    """The matching conventions merged, with any missing-value sentinel that the table states above its header."""
    first = [table.cell(column, 0) for column in table.columns] if len(table) else []
    lines = [",".join(row).strip(",")[:_LONGEST_LINE] for row in (*table.preamble, list(table.columns), first)]
    found = Convention("", time, "", missing=tuple(_STATED_SENTINEL.findall("\n".join(lines[:-2]))))
    text = "\n".join(map(_words, lines))

    def has(signature: str) -> bool:
        return bool(re.search(signature.replace("_", " "), text, re.MULTILINE | re.IGNORECASE))

    for name, (stamps, header) in _RENAMED.items():
        if first and re.fullmatch(stamps, table.cell(time, 0).strip()) and has(header) and not has(name):
            time = name
    for convention in CONVENTIONS:
        if _words(convention.time) == _words(time) and has(convention.signature):
            found = replace(found, **{name: value for name, value in vars(convention).items() if value})
    return found


def _words(text: str) -> str:
    return name_key(text.replace("_", " "))
