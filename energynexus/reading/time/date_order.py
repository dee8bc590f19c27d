"""Whether dates such as 01/02/2024 put the day or the month first."""

from datetime import date

from energynexus.errors import InputError
from energynexus.reading.cells.timetext import DateText
from energynexus.reading.notes import Notes
from energynexus.reading.time.parsing import ParsedStamps

_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def resolve_date_orders(files: list[tuple[str, ParsedStamps]], given: list[str | None], notes: Notes) -> list[str]:
    """Return an order for each file: the given one, or one that fits. Among several, all files' dates decide."""
    dates = [[text for text in written.dates if text] for _, written in files]
    open_files = [place for place, texts in enumerate(dates) if any(text.order is None for text in texts)]
    orders = ["ymd"] * len(files)
    for place in open_files:
        fitting = [known] if (known := given[place]) else _fitting(dates[place])
        if len(fitting) > 1:
            name, written = files[place]
            timed = written.periods is not None or any(clock and clock.time for clock in written.clocks)
            pooled = [text for texts in dates for text in texts]
            fitting = [_break_tie(name, fitting, dates[place], pooled, timed, notes)]
        orders[place] = fitting[0]
        notes.detect("dates", _NAMES[fitting[0]])
    return orders


def _fitting(dates: list[DateText]) -> list[str]:
    """The orders under which most dates exist. Those that do not are reported later, with their lines."""
    failures = {order: sum(text.day(order) is None for text in dates) for order in _NAMES}
    return [order for order in _NAMES if failures[order] == min(failures.values())]


def _break_tie(
    name: str, orders: list[str], own: list[DateText], pooled: list[DateText], timed: bool, notes: Notes
) -> str:
    if len({tuple(text.day(order) for text in own) for order in orders}) == 1:
        return orders[0]
    orders = [order for order in orders if order in _fitting(pooled)] or orders
    days = {order: sorted({day for text in pooled if (day := text.day(order))}) for order in orders}
    steady = [order for order in orders if _is_daily(days[order]) or (not timed and _is_monthly(days[order]))]
    usual = [order for order in steady or orders if order != "ymd"] or ["ymd"]
    example = next(text for text in own if len({text.day(order) for order in orders}) > 1 or len(orders) == 1)
    if len(usual) > 1 and not (example.dotted and "dmy" in usual):
        written = "/".join(f"{number:02}" for number in example.numbers)
        readings = " or ".join(f"{example.day(order):%d %B %Y}" for order in usual)
        raise InputError(
            f"The dates of {name} are ambiguous: {written} may be {readings}. "
            "Pass --date-order dmy if the day comes first, or --date-order mdy if the month does."
        )
    if "dmy" in orders and "mdy" in orders:
        reason = "only so do they follow one another" if len(steady) == 1 else "dates with points are written so"
        notes.repair(
            f"The dates fit both orders and were read {_NAMES[usual[0]]}, as {reason}; --date-order overrides that"
        )
    return usual[0]


def _is_daily(days: list[date]) -> bool:
    return len(days) > 1 and (days[-1] - days[0]).days < 1.5 * len(days)


def _is_monthly(days: list[date]) -> bool:
    months = [day.year * 12 + day.month for day in days]
    return len(days) > 1 and len({day.day for day in days}) == 1 and months[-1] - months[0] < 3 * len(days)
