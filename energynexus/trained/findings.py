"""Findings and notes summed up by kind, since a fleet repeats the same few for hundreds of series."""

import re
from collections import defaultdict
from collections.abc import Sequence

# Fewer of a kind are all shown.
SUMMED_FROM = 4
_SERIES = re.compile(r'^(Series ".*?"(?=: | was )|[^ "]+(?: [^ ":]+){0,5}(?=: ))')
_PARTICULARS = re.compile(r'-?\d[\d,.:TZe+-]*|(?<=neighbours )".*"')


def summed_up(lines: Sequence[str]) -> list[str]:
    """The first line of each kind, with the number of the others. Lines of one kind differ in series and figures."""
    kinds = defaultdict(list)
    for line in lines:
        kinds[_PARTICULARS.sub("#", _SERIES.sub("", line))].append(line)
    shown = []
    for first, *others in kinds.values():
        shown += [f"{first} ({len(others):,} more like this)"] if len(others) + 1 >= SUMMED_FROM else [first, *others]
    return shown
