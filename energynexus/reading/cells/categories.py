"""One-hot encoding of inputs that hold text: each label becomes an indicator column."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from energynexus.arrays import Floats
from energynexus.data.options import InputOptions, indicator
from energynexus.errors import InputError
from energynexus.reading.cells.numbers import holds_flags, holds_words, is_missing
from energynexus.reading.cells.table import Table, encode_texts, name_key
from energynexus.reading.cells.vocabulary import FLAGS, plain
from energynexus.reading.notes import Notes, listed, quoted

# More labels than this are names or free text, and each would have too few rows to learn from.
MOST_LABELS = 40
# In a numeric column these words mean a missing value. In a categorical one they are labels.
_VALID_LABELS = ("none", "nil", "unknown", "unavailable")


class Categories:
    """Finds the categorical inputs, unless a saved model's options list them, and one-hot encodes them.

    `to_read` are the options with the columns as the tables have them. Text is first read as integer `codes`, which
    are the same in every table.
    """

    def __init__(self, options: InputOptions, tables: list[Table], notes: Notes) -> None:
        self.options, self.notes = options, notes
        self.labels = dict(options.categories or ())
        self.seen: dict[str, dict[str, str]] = {}
        for name in (*options.past, *options.future):
            holders = [(table, column) for table in tables if (column := table.find(name))]
            if not holders:
                self._use_existing_indicators(name, tables)
            elif name in self.labels or (options.categories is None and self._is_text(holders)):
                self.seen[name] = {"": ""}
        self.to_read = self._expanded([name for name in self.labels if name not in self.seen])

    def codes(self, table: Table, name: str) -> Floats:
        codes, texts = encode_texts(table.columns[table.require(name)])
        seen, labels = self.seen[name], [self._label(text) for text in texts.to_pylist()]
        for code in np.unique(codes):
            seen.setdefault(name_key(labels[code]), labels[code])
        places = {key: place for place, key in enumerate(seen)}
        return np.array([places.get(name_key(label)) or np.nan for label in labels])[codes]

    def fix_labels(self, name: str, codes: Floats) -> None:
        """Fix the labels from the codes of all tables. Where most cells are empty, as for events, empty is a label."""
        if name in self.labels:
            return
        labels = [label for _, label in sorted(self.seen[name].items())]
        if len(labels) - 1 > MOST_LABELS:
            raise InputError(
                f'Column "{name}" has {len(labels) - 1:,} different texts, such as {quoted(labels[1])}. An input may '
                f"hold numbers, or up to {MOST_LABELS} categories. Group them, or leave the column out."
            )
        marks_events = np.isnan(codes).mean() > 0.5 and not self.options.issued
        self.labels[name] = tuple(labels if marks_events else labels[1:])

    def encode(self, name: str, codes: Floats, table: Table) -> dict[str, Floats]:
        labels, keys = self.labels[name], list(self.seen[name])
        self.notes.detect("categories", f"{name}: {listed(label or '(empty)' for label in labels)}")
        places = np.nan_to_num(codes).astype(int)
        matches = np.array([[key == name_key(label) for label in labels] for key in keys], dtype=float)
        for place in np.flatnonzero(~matches[1:].any(axis=1)) + 1:
            if (rows := places == place).any():
                self._warn_of_unseen(name, self.seen[name][keys[place]], rows.sum(), table.place(rows.argmax()))
        if "" not in labels:
            matches[0] = np.nan
        return {indicator(name, label): column[places] for label, column in zip(labels, matches.T, strict=True)}

    def encoded_options(self) -> InputOptions:
        return replace(self._expanded(list(self.labels)), categories=tuple(self.labels.items()))

    def _is_text(self, holders: list[tuple[Table, str]]) -> bool:
        for table, column in holders:
            if holds_flags(table, column, self.options):
                # A yes/no column is categorical if it has a third value, or only "yes" among mostly empty cells.
                codes, texts = encode_texts(table.columns[column])
                words = [plain(self._label(text)) for text in texts.to_pylist()]
                answers = {FLAGS.get(word, {"0": 0, "1": 1}.get(word)) for word in words if word}
                if None in answers or (answers == {1} and np.array([not word for word in words])[codes].mean() > 0.5):
                    return True
            elif holds_words(table, column, self.options):
                return True
        return False

    def _label(self, text: str) -> str:
        text = "".join(sign for sign in " ".join(text.split()) if sign.isprintable())
        is_gap = text in self.options.missing or (is_missing(text) and text.casefold() not in _VALID_LABELS)
        return "" if is_gap else text

    def _use_existing_indicators(self, name: str, tables: list[Table]) -> None:
        """Accept the output of an earlier `read`, which has indicator columns, and only for the labels that it saw."""
        stem = indicator(name, "")
        for table in tables:
            found = [column[len(stem) :] for column in table.columns if name_key(column).startswith(name_key(stem))]
            for label in self.labels.setdefault(name, tuple(found)) if found else ():
                if not table.find(indicator(name, label)):
                    table.columns[indicator(name, label)] = pa.chunked_array([np.zeros(len(table))])
            for label in found:
                if name_key(label) not in map(name_key, self.labels[name]):
                    self._warn_of_unseen(name, label)

    def _warn_of_unseen(self, name: str, label: str, count: int = 0, first: str = "") -> None:
        sentence = f'The model was not trained on {quoted(label)} in "{name}", and takes it for none of its categories'
        self.notes.warn(sentence, count, first)

    def _expanded(self, names: list[str]) -> InputOptions:
        def inputs(given: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(
                column
                for name in given
                for column in ([indicator(name, label) for label in self.labels[name]] if name in names else [name])
            )

        return replace(self.options, past=inputs(self.options.past), future=inputs(self.options.future))
