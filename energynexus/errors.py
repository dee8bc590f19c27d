"""The errors that users are meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad data, options or files. The message names the cause and the fix; commands exit with status 2."""


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    """Return ' Did you mean "x"?' for the closest choice, or nothing when none is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    closest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    return f' Did you mean "{by_folded[closest[0]]}"?' if closest else ""
