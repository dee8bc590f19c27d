"""What long work reports as it goes."""

from collections.abc import Callable
from typing import Self

Progress = Callable[[str], None]
LONG_RUN_SECONDS = 20


class ProgressLine(str):
    """A line of text that also knows the `share` of the work that is done, for a progress bar."""

    share: float

    def __new__(cls, text: str, share: float, seconds: float) -> Self:
        """After so many `seconds` of work, the line ends with the time left."""
        if seconds >= LONG_RUN_SECONDS and 0 < share < 0.999:
            minutes = seconds * (1 - share) / share / 60
            text += f" ({share:.0%} done, {f'about {minutes:,.0f} min' if minutes >= 1 else 'under a minute'} left)"
        line = super().__new__(cls, text)
        line.share = share
        return line

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)
