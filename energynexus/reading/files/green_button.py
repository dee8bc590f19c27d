"""Green Button XML (ESPI): an Atom feed whose entries are meters, their channels and blocks of interval readings."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
import pandas as pd
import pyarrow as pa

from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading import limits
from energynexus.reading.cells.table import Table, name_key
from energynexus.reading.files.containers import NoTableError
from energynexus.reading.notes import Notes

NAMESPACE = "naesb.org/espi"
# ESPI's codes. Each unit has its name, and the power of ten from ESPI's unit to that one.
_DIRECTIONS = {"1": "import", "19": "export", "4": "net", "20": "total"}
_UNITS = {
    **{"72": ("kwh", -3), "38": ("kw", -3), "73": ("kvarh", -3), "63": ("kvar", -3), "71": ("kvah", -3)},
    **{"61": ("kva", -3), "169": ("therms", 0), "119": ("ft3", 0), "42": ("m3", 0), "128": ("gallons", 0)},
}
_REGISTERS = ("1", "3")
# Days of 23 or 25 hours, and months of 28 or 31 days, are still of one length.
_LENGTH_TOLERANCE = 0.15


@dataclass(frozen=True)
class _Entry:
    """`address` is the entry's own link, `collection` that of all entries of its kind, and `related` its others."""

    content: Element
    address: str
    collection: str
    related: frozenset[str]

    def leads_to(self, other: "_Entry") -> bool:
        is_below = bool(self.address) and other.address.startswith(f"{self.address}/")
        return is_below or bool(self.related & {other.address, other.collection})


def read_green_button(name: str, path: Path, options: InputOptions, notes: Notes) -> list[Table]:
    """A table for each channel, such as import_kwh, since channels may differ in their step."""
    notes.detect("format", "Green Button XML")
    feed = _parse(name, path)
    rows: dict[str, list[tuple]] = defaultdict(list)
    meters, channels, kinds = (_entries(feed, tag) for tag in ("UsagePoint", "MeterReading", "ReadingType"))
    for block in _entries(feed, "IntervalBlock"):
        channel = _one_of(channels, [one for one in channels if one.leads_to(block)]) or block
        kind = _one_of(kinds, [one for one in kinds if channel.leads_to(one)])
        meter = _one_of(meters, [one for one in meters if one.leads_to(channel)])
        if kind is None or (meters and meter is None):
            raise InputError(
                f"The readings at line {block.content.get('line')} of {name} link to no one meter and unit. "
                "Download the file again, for one meter at a time."
            )
        column, power = _column(name, kind.content)
        meter_id = meter.address.rpartition("/")[2] if meter else ""
        rows[column] += [(meter_id, *_reading(name, one, power)) for one in block.content.iter("IntervalReading")]
    if not (columns := [column for column in rows if rows[column]]):
        raise NoTableError(f"{name} is a Green Button file without interval readings. Download the usage data.")
    named = [column for column in columns if column in map(name_key, options.columns)] or columns
    tables = [_table(name, column, rows[column], options, notes) for column in named]
    return [replace(table, unread=columns) for table in tables]


def _parse(name: str, path: Path) -> Element:
    """Tags lose their prefixes, and the attribute "line" says where each element is."""
    limits.check_xml_size(name, path.stat().st_size)
    parser, tree = expat.ParserCreate(), TreeBuilder()

    def refuse_doctype(*_: object) -> None:
        # Entities and outside documents can be declared only there.
        raise InputError(f"{name} has a DOCTYPE, which Green Button files have not. Remove it, or download it again.")

    def start(tag: str, attributes: dict[str, str]) -> None:
        tree.start(tag.rpartition(":")[2], attributes | {"line": str(parser.CurrentLineNumber)})

    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse_doctype, start
    parser.EndElementHandler = lambda tag: tree.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = tree.data
    try:
        parser.Parse(path.read_text(encoding="utf-8-sig").lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{name} is damaged XML ({error}). Download it again.") from error
    return tree.close()


def _entries(feed: Element, tag: str) -> list[_Entry]:
    found = []
    for entry in feed.iter("entry"):
        if contents := entry.findall(f"content/{tag}"):
            links = [(link.get("rel"), link.get("href", "").strip().rstrip("/")) for link in entry.findall("link")]
            related = frozenset(address for kind, address in links if kind == "related" and address)
            found += [_Entry(one, dict(links).get("self", ""), dict(links).get("up", ""), related) for one in contents]
    return found


def _one_of(entries: list[_Entry], linked: list[_Entry]) -> _Entry | None:
    """The one that is linked, or the only one there is. An entry that the feed repeats counts once."""
    distinct = list({entry.address or id(entry): entry for entry in linked or entries}.values())
    return distinct[0] if len(distinct) == 1 else None


def _column(name: str, kind: Element) -> tuple[str, int]:
    """A channel's name, and the power of ten that its values are to be multiplied by."""
    codes = {field.tag: (field.text or "").strip() for field in kind}
    flow, code = codes.get("flowDirection") or "1", codes.get("uom", "")
    unit, power = _UNITS.get(code, (f"uom{code}", 0))
    register = "_register" if codes.get("accumulationBehaviour") in _REGISTERS else ""
    stated = codes.get("powerOfTenMultiplier") or "0"
    if not (stated.removeprefix("-").isdecimal() and len(stated) <= 3 and int(stated) < 100):
        raise InputError(f"The unit at line {kind.get('line')} of {name} has no sound multiplier. Download it again.")
    return f"{_DIRECTIONS.get(flow, f'flow{flow}')}_{unit}{register}", power + int(stated)


def _reading(name: str, reading: Element, power: int) -> tuple[int, int, float, int]:
    """Its start in epoch seconds, its length, its value and its line."""
    line = int(reading.attrib["line"])
    try:
        start, length = (int(reading.findtext(f"timePeriod/{part}", "")) for part in ("start", "duration"))
        value = float(reading.findtext("value", "").strip() or "nan")
        if not (0 < start < 10**10 and 0 <= length < 10**10):
            raise ValueError
    except ValueError as error:
        raise InputError(
            f"The reading at line {line} of {name} needs a start and a duration in seconds, and a number. "
            "Download the file again, or remove that reading."
        ) from error
    # Some utilities start an interval a second past its minute.
    return round(start / 60) * 60, length, value * 10**power if power >= 0 else value / 10**-power, line


def _table(name: str, column: str, readings: list[tuple], options: InputOptions, notes: Notes) -> Table:
    rows = pd.DataFrame(readings, columns=["meter", "time", "length", column, "line"])
    # A day's or a bill's total must not stand among the hours.
    usual = rows.groupby("meter")["length"].transform(lambda lengths: lengths.mode()[0])
    if (other := (rows["length"] - usual).abs() > _LENGTH_TOLERANCE * usual).any():
        first = f"line {rows['line'][other].iloc[0]} of {name}"
        notes.warn(f'Left out readings of "{column}" whose intervals have another length than most', other.sum(), first)
    rows = rows[~other]
    cells = {
        "time": pa.array(rows["time"].to_numpy(), pa.timestamp("s", "UTC")),
        column: pa.array(rows[column], from_pandas=True),
    }
    if rows["meter"].nunique() > 1 or "meter" in map(name_key, options.named_columns):
        cells["meter"] = pa.array(rows["meter"].tolist())
    columns = {key: pa.chunked_array([values]) for key, values in cells.items()}
    return Table(name, columns, rows["line"].to_numpy(np.int32), preamble=[["Green Button"]])
