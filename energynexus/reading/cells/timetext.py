"""The grammar of one date and of one time of day."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from energynexus.reading.cells.vocabulary import MONTHS, plain

SECOND = 1_000_000  # Times are counted in microseconds throughout.
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND

PERIOD_NUMBER = r"(?i)(?:he?|hour|sp|p|q)? ?(\d{1,3})(?:\.0+)? ?[abx*]?"
PERIODS_A_DAY = (23, 24, 25, 47, 48, 50, 95, 96, 100)

_NAME = "[A-Za-zÀ-ÿ]{3,10}"
_DATES = (
    r"\d{4}(?:[-/]|\. ?)\d{1,2}(?:[-/]|\. ?)\d{1,2}",
    r"\d{4} ?[年년] ?\d{1,2} ?[月월] ?\d{1,2} ?[日일]",
    r"\d{1,2}(?:[-/]|\. ?)\d{1,2}(?:[-/]|\. ?)(?:\d{4}|\d{2})",
    rf"\d{{1,2}}(?:st|nd|rd|th|er)?[-/. ]*(?:de )?{_NAME}[-/., ]*(?:de )?(?:\d{{4}}|\d{{2}})",
    rf"{_NAME}[-/. ]+\d{{1,2}}(?:st|nd|rd|th)?[-/, ]+\d{{4}}",
    rf"\d{{4}}[-/ ]{_NAME}[-/ ]\d{{1,2}}",
    r"(?:19|20)\d\d[01]\d[0-3]\d",
    rf"\d{{4}}[-/M][01]\d$|[01]?\d/\d{{4}}$|{_NAME}[-. ]+\d{{4}}$",
)
# Python's engine and Arrow's both read this pattern. A weekday or a time of day may stand before the date.
STAMP = (
    r"^'?(?:[A-Za-zÀ-ÿ]{2,10}\.?,? )??(?P<before>\d{1,2}:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?,? )?"
    rf"(?P<date>{'|'.join(_DATES)})(?P<after>.*)$"
)
_STAMP = re.compile(STAMP, re.ASCII)

_ZONE = r"""
    (?:\(?(?P<label>z|utc|mes?z|msk|[a-z]{1,4}t)(?P<pair>/[a-z]{3,4})?)?
    \ ?(?:(?P<sign>[+-])(?P<hours>\d{1,2})(?::?(?P<minutes>\d\d))?(?::00)?)?\)?
    (?:\ ?\[[\w/+-]+\]|\ [a-z]{3,4}|\ \([a-z\ ]+\ time\))?
"""
_CLOCK = re.compile(
    rf"""
    (?:(?P<hour>\d{{1,2}})[abx]?
       (?:[:.h時]?(?P<minute>\d\d)分?(?:[:.]?(?P<second>\d\d)(?P<fraction>[.,]\d+)?)?)?
       \ ?(?:(?P<half>[ap])\.?\ ?m\b\.?|uhr|hrs?|h|時|[ab*]|dst)?
    )?
    \ ?{_ZONE}
    (?P<until>\ ?(?:-\ |[–—~〜/]|to\ |bis\ |-(?=\d+[-./]\d|\d[\d:]*\ ?[ap]m))\ ?\w(?:[\w\ .:/+()*-]|,\ )*)?
    """,
    re.VERBOSE,
)
_FILLER = re.compile(r"^(?:[\s,;:_.]|t(?=\d)|-(?=\ ?\d+:\d\d(?!$))|- |at |um |\(\w\) )+")
# Finding the delimiter, the header and the time column tries the same first cells again and again.
_cached = lru_cache(maxsize=1024)


class DateText(NamedTuple):
    """A date's three numbers as written, and their order ("ymd", "dmy") where the text is unambiguous."""

    numbers: tuple[int, int, int]
    order: str | None
    dotted: bool = False

    def day(self, order: str) -> date | None:
        parts = dict(zip(self.order or order, self.numbers, strict=True))
        year = parts["y"] if parts["y"] > 99 else parts["y"] + (1900 if parts["y"] > 68 else 2000)
        try:
            return date(year, parts["m"], parts["d"])
        except ValueError:
            return None


class Clock(NamedTuple):
    """A time of day, with its offset from UTC or its zone's abbreviation, and whether it opens an interval."""

    time: int = 0
    offset: int | None = None
    label: str | None = None
    interval: bool = False


@_cached
def parse_date(text: str) -> DateText | None:
    numbers = [int(digits) for digits in re.findall(r"\d+", text)]
    names = re.findall("[a-z]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)", "", plain(text)))
    if names:
        if names[0] not in MONTHS or not numbers:
            return None
        first, last = numbers[0] if len(numbers) > 1 else 1, numbers[-1]
        return DateText((first, MONTHS[names[0]], last), "ymd" if first > 99 else "dmy")
    match numbers:
        case [packed]:
            return DateText((packed // 10_000, packed // 100 % 100, packed % 100), "ymd")
        case [first, last]:
            return DateText((max(first, last), min(first, last), 1), "ymd")
        case [first, middle, last]:
            return DateText((first, middle, last), "ymd" if first > 99 else None, "." in text)
    return None


@_cached
def parse_clock(text: str) -> Clock | None:
    """Read what stands beside a date. No text at all is midnight."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("−", "-").split())
    found = _CLOCK.fullmatch(_FILLER.sub("", text))
    if not found:
        return None
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"] and hour <= 12:
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    fraction = round(float((found["fraction"] or "0").replace(",", ".")) * SECOND)
    time = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    if minute > 59 or second > 59 or time > DAY:
        return None
    label = None if found["pair"] else found["label"]
    offset = 0 if label in ("z", "utc") else None
    if found["sign"]:
        offset = int(found["sign"] + "1") * (int(found["hours"]) * HOUR + int(found["minutes"] or 0) * MINUTE)
    return Clock(time, offset, label.upper() if label and offset is None else None, bool(found["until"]))


def parse_clocks(texts: list[str]) -> list[Clock | None]:
    """Parse a column's distinct times of day. Only the whole column tells an interval 04:00-05:00 from an offset."""
    clocks = [parse_clock(text) for text in texts]
    dashed = [(clock.time, -clock.offset) for clock in clocks if clock and clock.offset and clock.offset < 0]
    ends, lengths = {end for _, end in dashed}, {(end - start) % DAY for start, end in dashed}
    if (len(ends) > 1 and len(lengths) == 1) or any(end > 12 * HOUR for end in ends):
        return [clock and Clock(clock.time, interval=True) for clock in clocks]
    return clocks


@_cached
def parse_stamp(cell: str) -> tuple[DateText, Clock] | None:
    found = _STAMP.match(" ".join(unicodedata.normalize("NFKC", cell).split())) if 6 <= len(cell) <= 120 else None
    if not found:
        return None
    written, clock = parse_date(found["date"]), parse_clock((found["before"] or "") + found["after"])
    if written and clock and any(written.day(order) for order in ("dmy", "mdy", "ymd")):
        return written, clock
    return None


def is_clock(cell: str) -> bool:
    """Whether the cell is a time of day and could not be a plain number."""
    return bool(re.match(r"\d{1,2}(?:[AB]?:\d\d|h|時| ?[AaPp]\.?[Mm]|\s*[-–]\s*\d)", cell) and parse_clock(cell))


def is_day(cell: str) -> bool:
    return bool((stamp := parse_stamp(cell)) and not stamp[1].time)


def lists_times_of_day(cells: list[str]) -> bool:
    """Whether a column holds times of day, or the numbers of a day's hours or periods. It may end in totals."""
    if len({cell for cell in cells if is_clock(cell)}) >= 4 and sum(map(is_clock, cells)) > 0.75 * len(cells):
        return True
    numbers = [int(found[1]) for cell in cells if (found := re.fullmatch(PERIOD_NUMBER, cell))]
    covers_a_day = max(numbers, default=0) in PERIODS_A_DAY and set(numbers) >= set(range(1, max(numbers)))
    return covers_a_day and len(numbers) > 0.75 * len(cells)
