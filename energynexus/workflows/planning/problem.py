"""From the options as the user gave them to a `Problem` in the data's own rows."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import time
from math import ceil
from typing import cast

import numpy as np
import pandas as pd

from energynexus.data.calendar import DAY, MIDSUMMER, MIDWINTER, Seasons
from energynexus.data.option import flag
from energynexus.data.options import InputOptions
from energynexus.data.problem import Problem
from energynexus.errors import InputError, did_you_mean
from energynexus.reading import Dataset
from energynexus.reading.grid.regular import Step
from energynexus.reading.grid.resampling import parse_step
from energynexus.workflows.planning.request import Limit, Request, Span, as_texts

TOMORROW = "tomorrow"


def define_problem(dataset: Dataset, request: Request) -> Problem:
    options = dataset.options
    if request.inputs_only and (options.past or request.delay):
        given = "--past" if options.past else "--delay"
        raise InputError(f"--inputs-only forecasts from future inputs alone, so {given} has no meaning. Leave one out.")
    if request.inputs_only and not options.future:
        raise InputError("--inputs-only needs the inputs to forecast from. Name them with --future.")
    if request.known_for is not None and request.inputs_only:
        raise InputError(
            "--inputs-only forecasts the rows that have inputs, so --known-for has no meaning. Leave one out."
        )
    floor = cast(tuple[float | None, ...], _limits("floor", request.floor, options.target))
    capacity = _limits("capacity", request.capacity, options.target, options.future)
    if request.known_for is not None and set(options.future) <= set(capacity):
        raise InputError("--known-for says how far ahead the future inputs are known. Name them with --future.")
    for target, low, high in zip(options.target, floor, capacity, strict=False):
        if low is not None and isinstance(high, float) and low >= high:
            raise InputError(f'The --floor of "{target}", {low:g}, must be below its --capacity, {high:g}.')
    times, tomorrow = _origin_times(request), str(request.horizon).strip().lower() == TOMORROW

    def rows_of(name: str, span: Span) -> int:
        return _in_rows(dataset, name, lambda index: _rows_in(parse_span(name, span), index))

    delay = rows_of("delay", request.delay)
    if tomorrow:
        horizon = _in_rows(dataset, "horizon", lambda index: _rows_through_tomorrow(times, index))
    else:
        horizon = _in_rows(dataset, "horizon", lambda index: _horizon_rows(request, index))
    return Problem(
        targets=options.target,
        horizon=horizon + delay,
        past=options.past,
        future=options.future,
        holidays=options.holidays,
        delay=delay,
        inputs_only=request.inputs_only,
        floor=floor,
        capacity=capacity,
        origin_times=times,
        tomorrow=tomorrow,
        known_for=None if request.known_for is None else rows_of("known_for", request.known_for),
        keep_zeros=request.keep_zeros,
    )


def parse_span(name: str, given: Span) -> Step | None:
    """An option that is a length of time. Zero is none."""
    if given is None or re.fullmatch(r"0+ ?[A-Za-z]*", (text := as_texts(given)[0]).strip()):
        return None
    try:
        return parse_step(text)
    except InputError as error:
        raise InputError(f'{flag(name)} is a length of time such as 6h, 28D or 1MS. Received "{text}".') from error


def _in_rows(dataset: Dataset, name: str, rows_on: Callable[[pd.DatetimeIndex], int]) -> int:
    found = {rows_on(table.index) for table in dataset.series.values() if len(table) > 1}
    if len(found) > 1:
        raise InputError(
            f"{flag(name)} needs series of one step, and these differ. Pass a step for all with --resample."
        )
    return found.pop() if found else int(name == "horizon")


def _rows_in(span: Step | None, index: pd.DatetimeIndex) -> int:
    if span is None:
        return 0
    length, seasons = pd.Timedelta(microseconds=span.length), Seasons.of(index)
    if span.unit == "D" and seasons.week > 1 and span.size % 7 == 0:
        return span.size // 7 * seasons.week
    rows = length / ((index[-1] - index[0]) / (len(index) - 1))
    return max(1, ceil(rows - 0.02))  # Months are not all of one length.


def _horizon_rows(request: Request, index: pd.DatetimeIndex) -> int:
    if isinstance(request.horizon, int | np.integer):
        return int(request.horizon)
    try:
        if rows := _rows_in(parse_span("horizon", request.horizon), index):
            return rows
    except InputError:
        pass
    raise InputError(
        f'--horizon is a number of steps, a span such as 36h or 7D, or {TOMORROW}. Received "{request.horizon}".'
    )


def _rows_through_tomorrow(times: Sequence[str], index: pd.DatetimeIndex) -> int:
    """From the earliest origin time to the end of the longest next day."""
    seasons = Seasons.of(index)
    if seasons.week == 1:
        raise InputError(f"--horizon {TOMORROW} needs steps of a day or less. Give the number of steps instead.")
    if seasons.day == 1:
        return 1
    winter, summer = (pd.Timestamp(day, tz=index.tz).utcoffset() or 0 * DAY for day in (MIDWINTER, MIDSUMMER))
    reach = 2 * DAY + abs(summer - winter) - pd.Timedelta(f"{min(times, default='00:00')}:00")
    # With origin times, one row more: a forecast made at such a time itself starts from the row before it.
    return ceil(reach * seasons.day / DAY) - (not times)


def _origin_times(request: Request) -> tuple[str, ...]:
    found = set()
    for text in as_texts(request.origin_time):
        try:
            hour, _, minute = text.strip().partition(":")
            found.add(f"{time(int(hour), int(minute.removesuffix(':00') or 0)):%H:%M}")
        except ValueError as error:
            raise InputError(f'--origin-time is a local time of day such as 10:00. Received "{text}".') from error
    return tuple(sorted(found))


def with_capacity_columns(options: InputOptions, request: Request) -> InputOptions:
    """A column that `--capacity` names is read as a future input."""
    texts = (entry.rpartition("=")[2].strip() for entry in as_texts(request.capacity))
    named = {text.casefold(): text for text in texts if _is_a_name(text)}
    for column in (*options.target, *options.past):
        if column.casefold() in named:
            raise InputError(f'--capacity names "{column}", which is not known ahead. Give each column one role.')
    given = {column.casefold() for column in options.future}
    return replace(options, future=(*options.future, *(text for key, text in named.items() if key not in given)))


def _is_a_name(text: str) -> bool:
    return text.lower() not in ("", "none", "nan") and bool(np.isnan(pd.to_numeric(text, errors="coerce")))


def _limits(
    name: str, given: Limit, targets: Sequence[str], inputs: Sequence[str] = ()
) -> tuple[float | str | None, ...]:
    """`floor` or `capacity` for each target, from a number, "none", one of the `inputs`, "COL=VALUE" or several."""
    unlimited, found = -np.inf if name == "floor" else np.inf, dict[str, float | str | None].fromkeys(targets)
    spelled = {target.casefold(): target for target in targets}
    for entry in sorted(as_texts(given), key=lambda entry: "=" in entry):
        column, _, text = entry.rpartition("=")
        if column and column.casefold() not in spelled:
            raise InputError(f'{flag(name)} names "{column}", which is no target.{did_you_mean(column, targets)}')
        own = [spelled[column.casefold()]] if column else targets
        if _is_a_name(text.strip()) and (named := [one for one in inputs if one.casefold() == text.strip().casefold()]):
            found |= dict.fromkeys(own, named[0])
            continue
        value = unlimited if text.strip().lower() == "none" else pd.to_numeric(text, errors="coerce")
        if not (np.isfinite(value) or value == unlimited):
            raise InputError(f'{flag(name)} is a number, "none" or COL=NUMBER. Received "{entry}".')
        found |= dict.fromkeys(own, float(value))
    return () if set(found.values()) == {None} else tuple(found.values())
