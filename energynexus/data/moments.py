"""Dates and times that users give as options."""

import re
from datetime import date, tzinfo
from typing import TypeAlias

import pandas as pd

from energynexus.errors import InputError

Moment: TypeAlias = str | date | None


def parse_moment(given: str | date, flag: str, zone: tzinfo | None) -> pd.Timestamp:
    """The moment in the data's `zone`. One without an offset is taken to be in that zone."""
    try:
        if not re.match(r"\d{4}", str(given).strip()):
            raise ValueError("the day and the month could be either way round")
        moment = pd.Timestamp(str(given))
    except ValueError as error:
        raise InputError(f'{flag} is a date such as 2024-07-01 or 2024-07-01T06:00. Received "{given}".') from error
    if moment.tz is None:
        return moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    if zone is None:
        raise InputError(f"{flag} has a zone and the data's stamps have none. Leave it out, or pass --timezone.")
    return moment.tz_convert(zone)
