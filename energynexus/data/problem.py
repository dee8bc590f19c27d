"""What is to be forecast, from what, and how far ahead."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """Column roles and horizon. `past` inputs are seen up to the origin, `future` inputs through the horizon."""

    targets: tuple[str, ...]
    horizon: int
    past: tuple[str, ...] = ()
    future: tuple[str, ...] = ()
    holidays: str | None = None

    @property
    def columns(self) -> list[str]:
        return [*self.targets, *self.past, *self.future]
