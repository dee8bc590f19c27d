"""The errors and warnings that users are meant to read."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad data, options or files. The message names the cause and the fix; commands exit with status 2.

    Example:
        >>> import energynexus
        >>> energynexus.load("nowhere")
        Traceback (most recent call last):
        energynexus.errors.InputError: nowhere is not a saved model: it does not exist...
    """


class TrainingError(RuntimeError):
    """Nothing that was asked for could be trained. Commands exit with status 1.

    Args:
        failures: The cause for each model or series.

    Example:
        >>> print(TrainingError({"ssa": "too few rows"}))
        Training failed.
          ssa: too few rows
    """

    def __init__(self, failures: Mapping[str, str]) -> None:
        causes = [f"{name}: {cause}" for name, cause in failures.items()]
        super().__init__("\n  ".join(["Training failed.", *causes[:10]]))


@contextmanager
def warnings_added_to(notes: list[str]) -> Iterator[None]:
    """Show no warning. Add the text of each distinct `UserWarning` to the `notes`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    notes += dict.fromkeys(str(one.message) for one in caught if issubclass(one.category, UserWarning))


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    """Return ' Did you mean "x"?' for the closest choice, or nothing when none is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    closest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    return f' Did you mean "{by_folded[closest[0]]}"?' if closest else ""
