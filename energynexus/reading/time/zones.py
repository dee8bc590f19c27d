"""Time zones, and what headers, titles and abbreviations say about them."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import takewhile
from zoneinfo import ZoneInfo, available_timezones

from energynexus.errors import InputError, did_you_mean
from energynexus.reading.cells.timetext import HOUR, MINUTE, SECOND
from energynexus.reading.cells.vocabulary import METADATA_TIME, words

ABBREVIATIONS = {
    **{"GMT": 0, "UT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8},
    **{"HST": -10, "AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5, "AWST": 8, "NZST": 12, "NZDT": 13},
    **{"JST": 9, "KST": 9, "SGT": 8, "HKT": 8, "MSK": 3, "SAST": 2, "BRT": -3},
}
# Europeans use these all year for their local clock, unless the summer name stands beside them.
_LOCAL_CLOCKS = {"CET": "CEST", "MEZ": "MESZ", "EET": "EEST", "WET": "WEST"}
_CLOCK_ZONES = {"CET": "Europe/Brussels", "MEZ": "Europe/Berlin", "EET": "Europe/Athens", "WET": "Europe/Lisbon"}
_SIGNED = r"(?P<sign>[+-]) ?(?P<hours>\d{1,2})(?::?(?P<minutes>\d\d))?"
_UTC = re.compile(rf"(?:UTC|GMT)(?! ?/ ?[A-Z]{{3}})(?: ?{_SIGNED})?", re.IGNORECASE)
_STATEMENT_LENGTH = 60
_ZONE_KEY = r"time.?zone\b|tz\b|zeitzone"
_TIME_STATEMENT = re.compile(
    r"\b(?:times|timestamps?|time ?zone|time (?:reference|standard|basis)|time(?= (?:is|in)\b)|dates\b.*(?= in )"
    r"|zeiten|zeitzone|zeitangaben?|zeitstempel|zeitbezug)\b",
    re.IGNORECASE,
)


def find_zone(name: str) -> tzinfo:
    """A zone from its name in any case, or from an offset such as +01:00 or UTC-5."""
    name = name.strip()
    if (found := _UTC.fullmatch(name) or re.fullmatch(_SIGNED, name)) and abs(offset := _offset(found)) <= 14 * HOUR:
        return timezone(timedelta(microseconds=offset)) if offset else UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = _zone_names()
    if not any("/" in zone for zone in known):
        raise InputError(
            f'Cannot look up the time zone "{name}", as there are no zone files. Install them: pip install tzdata'
        )
    if spelled := known.get(name.casefold().replace(" ", "_")):
        return ZoneInfo(spelled)
    cities = [zone for key, zone in known.items() if key.endswith("/" + name.casefold().replace(" ", "_"))]
    hint = f' Did you mean "{cities[0]}"?' if cities else did_you_mean(name, known.values())
    raise InputError(f'There is no time zone "{name}".{hint} Use a name such as Europe/Berlin, or an offset: +01:00.')


@cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in sorted(available_timezones())}


def _offset(found: re.Match[str]) -> int:
    size = int(found["hours"] or 0) * HOUR + int(found["minutes"] or 0) * MINUTE
    return -size if found["sign"] == "-" else size


def heading_offset(heading: str) -> int | None:
    """The offset that a heading such as "HourUTC" or "Time (GMT+1)" states."""
    found = _UTC.search(heading.replace("−", "-"))
    # Windows names a zone that changes its clock by its winter offset: (UTC+01:00) Amsterdam, Berlin.
    is_local = re.search(r"(?i:local|offset)|\(UTC[^)]*\) [A-Z]\w+,", heading)
    return _offset(found) if found and not is_local else None


def stated_zone(heading: str, preamble: list[list[str]], wanted: tzinfo | None) -> tzinfo | None:
    """The zone that the time column's heading or the lines above the header give to stamps without an offset."""
    if (zone := _zone_in(heading, wanted)) or "local" in heading.casefold():
        return zone
    if offsets := _offsets_above(preamble):
        if len(offsets) > 1:
            raise InputError(
                "The places in the file keep different offsets from UTC. Download them in UTC or in one zone, "
                "or each as a file of its own."
            )
        return _fixed(offsets.pop())
    return next((zone for text in _statements(preamble) if (zone := _zone_in(text, wanted))), None)


def _fixed(offset: int) -> tzinfo | None:
    return timezone(timedelta(microseconds=offset)) if abs(offset) <= 14 * HOUR else None


def _zone_in(text: str, wanted: tzinfo | None) -> tzinfo | None:
    spelled = text if _UTC.search(text) else re.sub(r"(?i:universal time)|\bUT\b", "UTC", text)
    for name in re.finditer(r"\b[A-Z][a-z]+(?:/[\w-]+)+", spelled):
        if name[0].casefold() in _zone_names() and heading_offset(spelled[: name.start()]) != 0:
            return ZoneInfo(_zone_names()[name[0].casefold()])
    # Two offsets are those of winter and summer.
    if (offset := heading_offset(spelled)) is not None and len(set(map(_offset, _UTC.finditer(spelled)))) == 1:
        return _fixed(offset)
    if wanted is None:
        return None
    if re.search(r"\bLST\b|(?i:local standard time|no daylight saving)", text):
        return _fixed(standard_offset(wanted))
    # An abbreviation is often used for a clock that changes, so it counts only where it is not the wanted zone's.
    own = _seasonal_offsets(wanted)
    if named := re.search(rf"(?<![A-Z])({'|'.join(_CLOCK_ZONES)})(?![A-Z])", text.upper().replace("CEST", "CET")):
        return ZoneInfo(_CLOCK_ZONES[named[1]]) if min(own.values()) != ABBREVIATIONS[named[1]] * HOUR else None
    labels = [label for label in re.findall(r"\b[A-Z]{3,4}\b", text) if label in ABBREVIATIONS]
    if len(labels) == 1 and labels[0] not in own and ABBREVIATIONS[labels[0]] * HOUR != min(own.values()):
        return _fixed(round(ABBREVIATIONS[labels[0]] * HOUR))
    return None


def _values_of(key: str, rows: list[list[str]]) -> Iterator[tuple[str, list[str]]]:
    """Each cell that starts with the key, with what follows in it, or else beside it, and with the cells below it."""
    for number, row in enumerate(rows):
        for place, cell in enumerate(row):
            if found := re.fullmatch(rf"[# ]*(?:{key})[^:=]*(?:[:=](.*))?", cell, re.IGNORECASE):
                yield cell, [(found[1] or "").strip() or "".join(row[place + 1 : place + 2])]
                yield cell, list(takewhile(bool, ("".join(below[place : place + 1]) for below in rows[number + 1 :])))


def _offsets_above(rows: list[list[str]]) -> set[int]:
    for key in (r".*utc.?offset", _ZONE_KEY):
        for cell, values in _values_of(key, rows):
            if numbers := list(takewhile(re.compile(r"[-+]?\d{1,5}(\.\d+)?").fullmatch, values)):
                return {round(float(number) * (SECOND if "sec" in cell.casefold() else HOUR)) for number in numbers}
    return set()


def _statements(rows: list[list[str]]) -> Iterator[str]:
    """What follows words such as "Time zone:" or "All times are", unless it is about the making of the file."""
    found = [values[0] for _, values in _values_of(_ZONE_KEY, rows) if values]
    for line in map(" ".join, rows):
        if (said := _TIME_STATEMENT.search(line)) and not words(line[: said.start()]) & METADATA_TIME:
            found.append(re.split(r"[,;] ?local|\d{4}\D\d|\d\D\d{4}", line[said.end() :][:_STATEMENT_LENGTH])[0])
    for text in found:
        # Remove field names, and Windows labels such as "(UTC+01:00) Berlin", which give only the winter offset.
        yield re.sub(
            r"\b[a-z]+_\w+|\((?:UTC|GMT)[^)]*\) ?(?=\w)|(?:UTC|GMT) ?[-+][\d:]+ ?/ ?(?:UTC|GMT)?[-+]", "", text
        )


def offset_name(offset: int) -> str:
    return str(timezone(timedelta(microseconds=offset)))


def standard_offset(zone: tzinfo) -> int:
    return min(_seasonal_offsets(zone).values())


def _seasonal_offsets(zone: tzinfo) -> dict[str | None, int]:
    moments = [datetime(2024, month, 15, tzinfo=zone) for month in (1, 7)]
    return {moment.tzname(): (moment.utcoffset() or timedelta()) // timedelta(microseconds=1) for moment in moments}


def label_offsets(labels: set[str], zone: tzinfo | None) -> dict[str, int]:
    """The offsets of a column's abbreviations. The zone's own come first, since CST is also China's."""
    known: dict[str | None, int] = {label: round(hours * HOUR) for label, hours in ABBREVIATIONS.items()}
    known |= _seasonal_offsets(zone) if zone else {}
    vague = {label for label, summer in _LOCAL_CLOCKS.items() if summer not in labels}
    return {label: known[label] for label in labels - vague if label in known}
