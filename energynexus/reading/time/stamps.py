"""From stamps as written to the start of each row's interval, in absolute time where a zone is known."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Integers
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading.cells.table import Table
from energynexus.reading.cells.timetext import DAY, HOUR, MINUTE, SECOND, Clock, parse_stamp
from energynexus.reading.cells.vocabulary import says_end
from energynexus.reading.notes import Notes
from energynexus.reading.publishers import Convention
from energynexus.reading.time import clock_changes, periods
from energynexus.reading.time.clock_changes import RowValues, as_index
from energynexus.reading.time.parsing import NOT_A_TIME, ParsedStamps
from energynexus.reading.time.steps import local_steps
from energynexus.reading.time.time_columns import TimeColumns
from energynexus.reading.time.zones import find_zone, offset_name, standard_offset, stated_zone


@dataclass(frozen=True)
class Stamps:
    """(rows,) microseconds since 1970, in UTC if `absolute`; NOT_A_TIME marks rows to drop."""

    times: Integers
    absolute: bool


def zone_stated_by(table: Table, columns: TimeColumns, wanted: tzinfo | None) -> tzinfo | None:
    # An interval may name its zone once, after its end.
    suffix = re.findall(r"\([A-Z/]+\)$|\b[A-Z]{3}$", table.cell(columns.date, 0))
    return stated_zone(" ".join([*map(table.heading, columns.names), *suffix]), table.preamble, wanted)


def _solar_offset(table: Table) -> str:
    above = " ".join(cell for row in table.preamble for cell in row)
    longitude = re.search(r"(?i)longitude(?: \(.*?\))?:? +(-?\d{1,3}\.\d+)", above)
    return offset_name(round(float(longitude[1]) / 15) * HOUR if longitude else 0)


def _closing_midnights(wall: Integers) -> Integers:
    """The rows stamped 00:00 that mean 24:00, in a file whose days run on from 23:30 to 00:00 under one date."""
    if len(wall) < 3 or wall[0] % DAY == 0 or np.mean(np.diff(wall[:1000]) > 0) < 0.75:
        return np.zeros(0, dtype=int)
    midnights = np.flatnonzero(wall % DAY == 0)
    after_evening = wall[midnights - 1] - wall[midnights]
    return midnights if ((after_evening >= DAY - 2 * HOUR) & (after_evening < DAY)).all() else midnights[:0]


@dataclass
class StampReader:
    rows: RowValues
    columns: TimeColumns
    options: InputOptions
    notes: Notes
    convention: Convention

    def __post_init__(self) -> None:
        self.heading = " ".join(map(self.rows.table.heading, self.columns.names))
        self.wanted = find_zone(self.options.timezone) if self.options.timezone else None
        self.zone: tzinfo | None = self.wanted
        self.zone_source, self.at_end = "--timezone", False

    def read(self, wall: Integers, parsed: ParsedStamps) -> Stamps:
        """`wall` and the per-row fields of `parsed` hold the dated rows only."""
        self.notes.detect("time", " + ".join(self.columns.names))
        if not self.convention.solar_hours:
            return self._read(wall, parsed)
        hours = (wall + HOUR // 2) // HOUR * HOUR
        self.notes.repair("Rounded stamps of true solar hours to the nearest hour")
        stamps = self._read(hours, parsed)
        # As solar time drifts past the half hour, two of its hours round to one.
        earliest = pd.Series(wall).groupby([self.rows.ids, hours]).transform("min").to_numpy()
        if (second := wall > earliest).any():
            first = self.rows.table.place(second.argmax())
            self.notes.repair("Dropped solar hours that round to the same hour as the one before", second.sum(), first)
        return Stamps(np.where(second, NOT_A_TIME, stamps.times), stamps.absolute)

    def _read(self, wall: Integers, parsed: ParsedStamps) -> Stamps:
        if parsed.periods is not None:
            self._resolve_zone(dates_only=False)
            return self._numbered(wall, periods.count_periods(self.rows.table, self.columns, parsed.periods, wall))
        daily = not any(((part - wall[0]) % DAY).any() for part in (wall[:100], wall)) and wall.min() < wall.max()
        self._resolve_zone(dates_only=daily and wall[0] % DAY == 0 and not self.columns.is_serial)
        offsets = parsed.offsets(self.zone)
        if (year := self.convention.central_european_until) and self.zone_source == self.convention.publisher:
            wall = wall - HOUR * (wall < np.datetime64(str(year), "us").astype(np.int64))
        if daily and offsets is not None and self.wanted and offsets.min() == offsets.max():
            wall, offsets = self._days_on_one_offset(wall, offsets)
        wall, at_end = self._find_ends(wall, parsed.used_clocks, daily, offsets)
        self.at_end = at_end
        if offsets is None or (offsets == NOT_A_TIME).any():
            return self._local(wall, self._lengths(wall) if at_end else None, offsets, daily)
        self.notes.detect("zone of the stamps", "stated with each stamp")
        if parsed.moments is None:
            self.notes.offsets |= {offset_name(int(offset)) for offset in (offsets.min(), offsets.max())}
        if daily and offsets.min() < offsets.max() and not self.wanted:
            self.notes.repair("Kept the local dates without their offsets; --timezone keeps both")
            return Stamps(wall - self._lengths(wall) if at_end else wall, absolute=False)
        if not at_end:
            return Stamps(wall - offsets, absolute=True)
        if daily and self.wanted and offsets.min() < offsets.max():
            return self._local(wall, self._lengths(wall), None, daily)
        return Stamps(wall - offsets - self._lengths(wall - offsets), absolute=True)

    def _resolve_zone(self, dates_only: bool) -> None:
        """The zone of stamps without an offset. A plain date is the same date in every zone."""
        table, convention = self.rows.table, self.convention
        if dates_only and self.wanted:
            return
        if self.options.file_timezone:
            self.zone, self.zone_source = find_zone(self.options.file_timezone), "--file-timezone"
        elif convention.solar:
            if self.wanted:
                raise InputError(
                    f"The stamps of {table.name} are in solar time, which follows no zone. Download it in UTC, or pass "
                    f"the nearest offset, --file-timezone {_solar_offset(table)}."
                )
        elif stated := zone_stated_by(table, self.columns, self.wanted):
            if not dates_only or not standard_offset(stated):
                self.zone, self.zone_source = stated, "the file says so"
        elif convention.zone and not dates_only:
            self.zone, self.zone_source = find_zone(convention.zone), convention.publisher

    def _days_on_one_offset(self, wall: Integers, offsets: Integers) -> tuple[Integers, Integers | None]:
        """Epoch times at midnight in the zone that the file states are dates. Other midnights are kept as moments."""
        if self.columns.is_serial and self.zone_source == "the file says so":
            dates = clock_changes.to_wall(wall, self.zone)
            if not (dates % DAY).any():
                self.zone, self.zone_source = self.wanted, "--timezone"
                return dates, None
        elif wall[0] % DAY == 0 and (clock_changes.to_wall(wall - offsets, self.wanted) < wall).any():
            self.notes.warn(
                f"The daily stamps of {self.rows.table.name} fall on the day before in {self.wanted}; "
                f"if they stand for dates, pass --timezone {offset_name(int(offsets[0]))}"
            )
        return wall, offsets

    def _find_ends(
        self, wall: Integers, clocks: list[Clock], daily: bool, offsets: Integers | None
    ) -> tuple[Integers, bool]:
        """Whether the stamps mark ends, and the stamps with a day's closing 00:00 moved to where it belongs."""
        times = {clock.time for clock in clocks}
        midnights = _closing_midnights(wall) if offsets is None and not daily else wall[:0]
        if len(midnights):
            wall = wall.copy()
            wall[midnights] += DAY
            self.notes.repair(
                "Read 00:00 at the close of a day as 24:00", len(midnights), self.rows.table.place(midnights[0])
            )
        if any(clock.interval for clock in clocks):
            at_end, reason = False, "they are intervals"
        elif self.options.stamps:
            at_end, reason = self.options.stamps == "end", "--stamps"
        elif says_end(self.heading) and not daily:
            at_end, reason = True, "the header says so"
        elif self.convention.ends and not daily:
            at_end, reason = True, f"as {self.convention.publisher} writes them"
        elif len(midnights) or (DAY in times and 0 not in times):
            at_end, reason = True, "days close with 24:00"
        else:
            at_end, reason = False, "assumed; --stamps end overrides"
            if not daily and self._closes_at_midnight(wall, offsets):
                self.notes.repair(
                    "The stamps open one step past midnight and close on it; if they mark ends, pass --stamps end"
                )
        self.notes.detect("stamps", f"{'end' if at_end else 'start'} of the interval ({reason})")
        if at_end:
            self.notes.repair("Moved stamps from the end of their interval to its start")
            # An interval may be closed at 00:59 or 00:59:59.
            wall = wall + next((gap for gap in (SECOND, MINUTE) if not ((wall + gap) % (5 * MINUTE)).any()), 0)
        return wall, at_end

    def _closes_at_midnight(self, wall: Integers, offsets: Integers | None) -> bool:
        """Whether the first stamp is a step past midnight and the last on it, as written or in the wanted zone."""
        rows = [int(wall.argmin()), int(wall.argmax())]
        first, last = bounds = wall[rows]
        clocks = [bounds]
        if offsets is not None:
            # Stamps that were parsed in bulk are in UTC by now, and only their cells still show the local clock.
            written = [parse_stamp(self.rows.table.cell(self.columns.date, row)) for row in rows]
            if len(self.columns.names) == 1 and not self.columns.is_serial and all(written):
                clocks = [np.array([stamp[1].time for stamp in written if stamp])]
            if self.wanted and NOT_A_TIME not in offsets[rows]:
                clocks.append(clock_changes.to_wall(bounds - offsets[rows], self.wanted))
        openings = [opening % DAY for opening, closing in clocks if closing % DAY == 0 and first < last]
        return bool(openings) and wall.min(where=wall > first, initial=last) - first in openings

    def _lengths(self, ends: Integers) -> Integers:
        """The length of the interval that each stamp closes."""
        lengths = np.empty(len(ends), dtype=np.int64)
        order = np.argsort(self.rows.series, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.rows.series[order])) + 1):
            times = np.unique(ends[rows])
            times = times if len(times) > 1 else np.unique(ends)
            if len(times) < 2:
                raise InputError(f"{self.rows.table.name} has one time only, so the length of its interval is unknown.")
            steps = local_steps(times)
            if steps[0] >= 28 * DAY:
                earlier = as_index(ends[rows]) - pd.DateOffset(months=round(steps[0] / DAY / 30.4))
                lengths[rows] = ends[rows] - earlier.as_unit("us").asi8
            else:
                lengths[rows] = steps[np.maximum(np.searchsorted(times, ends[rows]) - 1, 0)]
        return lengths

    def _numbered(self, days: Integers, numbered: periods.Periods) -> Stamps:
        is_hour, self.at_end = numbered.length == HOUR, numbered.first == 1
        said_end = self.options.stamps == "end" or (not self.options.stamps and says_end(self.heading))
        shift = -numbered.length if numbered.first == 0 and said_end else 0
        shift += HOUR if numbered.first == 1 and is_hour and self.options.stamps == "start" else 0
        opening = clock_changes.show_time(shift)[11:16]
        self.notes.detect("stamps", f"periods of {numbered.length // MINUTE} min; {numbered.first} starts at {opening}")
        whole = numbered.since_midnight.min() == 0 or numbered.since_midnight.max() >= DAY - HOUR
        if is_hour and numbered.first and not (whole or self.options.stamps or said_end):
            self.notes.warn(
                "Took hours that show neither 0 nor 24 to count from 1; if hour 12 starts at noon, pass --stamps start"
            )
        padding = (numbered.since_midnight >= DAY - HOUR) & ~self.rows.filled
        if self.zone is None:
            periods.check_even_days(days, numbered, self.rows)
        elif (times := periods.elapsed_times(days, numbered, self.zone, self.rows)) is not None:
            self._note_zone()
            return Stamps(np.where(padding, NOT_A_TIME, times + shift), absolute=True)
        wall = days + numbered.since_midnight + shift
        stamps = self._local(wall + numbered.length, np.full(len(wall), numbered.length), None, daily=False)
        if self.zone is not None:
            periods.place_extra_hour(stamps.times, days, numbered, self.zone, self.rows)
        stamps.times[padding] = NOT_A_TIME
        return stamps

    def _local(self, wall: Integers, lengths: Integers | None, offsets: Integers | None, daily: bool) -> Stamps:
        """Place stamps without an offset. `lengths` is given where they mark ends."""
        starts, table = wall if lengths is None else wall - lengths, self.rows.table
        if self.zone is None:
            if offsets is not None:
                raise InputError(
                    f"The stamp at {table.place((offsets == NOT_A_TIME).argmax())} has no offset, though others have. "
                    "Pass the zone of those without, such as --timezone Europe/Berlin."
                )
            self.notes.detect("zone of the stamps", "none")
            clock_changes.check_no_clock_change(starts, self.rows, self.notes)
            return Stamps(starts, absolute=False)
        self._note_zone()
        if daily:
            first = np.ones(len(starts), dtype=bool)
            return Stamps(
                as_index(starts).tz_localize(self.zone, ambiguous=first, nonexistent="shift_forward").asi8, True
            )
        times, second = clock_changes.localize(starts, self.zone, self.rows)
        if lengths is not None:
            # At a change, some name an interval by its start plus its length, others by the clock at its end.
            ends, second_ends = clock_changes.localize(wall, self.zone, self.rows)
            if self._placement_errors(ends, second_ends) < self._placement_errors(times, second):
                times, second = np.where(ends == NOT_A_TIME, NOT_A_TIME, ends - lengths), second_ends
        if offsets is not None:
            times = np.where(offsets == NOT_A_TIME, times, starts - offsets)
        zone_given = self.options.file_timezone is not None
        clock_changes.check_skipped(times == NOT_A_TIME, starts, self.zone, self.rows, zone_given, self.notes)
        if second.any():
            sentence = "Placed rows in the second pass of the hour that the clock repeated, by their order"
            self.notes.repair(sentence, second.sum(), table.place(second.argmax()))
        return Stamps(times, absolute=True)

    def _placement_errors(self, times: Integers, second: Flags) -> int:
        return int(((times == NOT_A_TIME) & self.rows.filled).sum() - second.sum())

    def _note_zone(self) -> None:
        self.notes.detect("zone of the stamps", f"{self.zone} ({self.zone_source})")
