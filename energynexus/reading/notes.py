"""The reader's log: what was detected and what was repaired."""

from collections.abc import Iterable

SHOWN = 30


class Notes:
    """Collects findings. The same repair in many files or series becomes one sentence."""

    def __init__(self) -> None:
        self._detected: dict[str, dict[str, None]] = {}
        self._repairs: dict[str, tuple[int, str]] = {}
        self.offsets: set[str] = set()
        self._warnings: set[str] = set()

    def detect(self, what: str, value: str) -> None:
        self._detected.setdefault(what, {})[value] = None

    def repair(self, sentence: str, count: int = 0, first: str = "") -> None:
        """Record a repair, with how many rows or cells it touched and where the first of them is."""
        earlier, first = self._repairs.get(sentence, (0, first))
        self._repairs[sentence] = (earlier + int(count), first)

    def warn(self, sentence: str, count: int = 0, first: str = "") -> None:
        """Record, as a repair and as a warning, something that may well make a forecast wrong."""
        self._warnings.add(sentence)
        self.repair(sentence, count, first)

    @property
    def warnings(self) -> list[str]:
        return [_sentence(text, *found) for text, found in self._repairs.items() if text in self._warnings]

    @property
    def detected(self) -> dict[str, str]:
        return {what: listed(values, "; ", 5) for what, values in self._detected.items()}

    @property
    def repairs(self) -> list[str]:
        return [_sentence(text, count, first) for text, (count, first) in self._repairs.items()]


def _sentence(text: str, count: int, first: str) -> str:
    if not count:
        return f"{text}."
    return f"{text}: 1, at {first}." if count == 1 else f"{text}: {count:,}, the first at {first}."


def listed(names: Iterable[str], separator: str = ", ", most: int = SHOWN) -> str:
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return separator.join(name[:200] for name in names[:most]) + more


def quoted(cell: object) -> str:
    """A cell as a message shows it: short, and with control characters spelled out."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(cell)[:81])
    return f'"{text[:80]}…"' if len(text) > 80 else f'"{text}"'
