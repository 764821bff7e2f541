"""Which of a table's columns is the label, which are left out, and which are the features. One way for all formats."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from catalyst_exp.datasets.preparation.labels import LABEL_NAMES, canonical, fold, show_counts
from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.user_files.readers.table import Features, Table
from catalyst_exp.errors import DataError
from catalyst_exp.quoting import listing, setting

_WIDEST_SEARCH = 100  # columns at each end that are looked at for a label
_FEW_CLASSES = 10


@dataclass(frozen=True)
class Roles:
    features: Features
    label: int | None  # None where the labels are held apart
    dropped: list[int]  # by the user
    kept: list[int] | None  # against any suspicion. None means all
    remarks: list[str]

    def is_kept(self, j: int) -> bool:
        return self.kept is None or j in self.kept


def _as_list(value: object) -> list[object]:
    return [] if value is None else value if isinstance(value, list) else [value]


def _find(table: Table, key: str, wanted: object, remarks: list[str]) -> int:
    columns = table.columns
    j, other = columns.find(key, wanted), columns.numbered(wanted)
    if other not in (None, j):
        handle = columns.handle(other)
        advice = setting(f"dataset.{key}", handle if key == "label" else [handle])
        remarks.append(
            f"warning: {wanted} in dataset.{key} is taken as the column named {wanted}, which is number {j + 1}; "
            f"for column number {other + 1}, use {advice}"
        )
    return j


def _classes(table: Table, j: int) -> Counter[float | str]:
    return Counter(map(canonical, table.sample(j)))


def _searched(table: Table, excluded: Sequence[int]) -> list[int]:
    columns = range(table.columns.count)
    return sorted({*columns[:_WIDEST_SEARCH], *columns[-_WIDEST_SEARCH:]} - set(excluded))


def _are_classes(found: Counter[float | str]) -> bool:
    has_fraction = any(isinstance(value, float) and not value.is_integer() for value in found)
    return len(found) == 2 or (2 < len(found) <= min(_FEW_CLASSES, found.total() - 1) and not has_fraction)


def _ask_for_label(table: Table, usable: Sequence[int], settings: FileSettings) -> DataError:
    """List the columns with few values, so that a stray label or a row of totals or units shows."""
    columns, counts = table.columns, {j: _classes(table, j) for j in usable}
    few = [j for j, found in counts.items() if _are_classes(found)]
    few.sort(key=lambda j: (len(counts[j]), -j))
    offers = [
        f"{setting('dataset.label', columns.handle(j))} with the values {show_counts(counts[j])}" for j in few[:4]
    ]
    if settings.real_targets:
        offers = [f"{setting('dataset.label', columns.handle(columns.count - 1))} for the last"]
    turn = ". If each column is a sample, say dataset.samples=columns" if _may_be_transposed(table, settings) else ""
    if not offers:
        elsewhere = "name one in dataset.label, or a file of labels in dataset.labels_path"
        return DataError(f"{columns.path}: no column has the few values of a label; {elsewhere}{turn}")
    return DataError(f"{columns.path}: name the label's column, such as {'; or '.join(offers)}{turn}")


def _may_be_transposed(table: Table, settings: FileSettings) -> bool:
    return table.is_table and settings.samples == "auto" and any(fold(cell) in LABEL_NAMES for cell in table.sample(0))


def _guess_label(
    table: Table, usable: Sequence[int], excluded: Sequence[int], settings: FileSettings
) -> tuple[int, str]:
    names = table.columns.names
    found, why = [j for j, name in enumerate(names) if fold(name) in LABEL_NAMES and j not in excluded], "its name"
    if not found and usable and table.is_table and not settings.real_targets:
        found, why = (
            [j for j in {usable[0], usable[-1]} if len(_classes(table, j)) <= 2],
            "its two values and its place",
        )
    if len(found) != 1:
        raise _ask_for_label(table, found if len(found) > 1 and why == "its name" else usable, settings)
    return found[0], why


def _choose_label(table: Table, excluded: list[int], settings: FileSettings, remarks: list[str]) -> int | None:
    columns = table.columns
    if table.labels is not None:
        remarks.insert(0, f"label: {table.label_source}")
        return None
    if settings.label is not None:
        if _may_be_transposed(table, settings) and fold(settings.label) in map(fold, table.sample(0)):
            raise DataError(f"{columns.path}: {settings.label} names a line, not a column; say dataset.samples=columns")
        label = _find(table, "label", settings.label, remarks)
        remarks.insert(0, f"label: column {columns.show(label)}, as given")
        return label
    usable = _searched(table, excluded)
    label, why = _guess_label(table, usable, excluded, settings)
    others = [j for j in usable if j != label and len(_classes(table, j)) == 2 and not settings.real_targets]
    offers = listing([setting("dataset.label", columns.handle(j)) for j in others], most=3, joint=" or ")
    remarks.insert(0, f"label: column {columns.show(label)}, guessed from {why}" + f"; or use {offers}" * bool(others))
    return label


def assign(table: Table, settings: FileSettings) -> Roles:
    columns, remarks = table.columns, list[str]()
    dropped = [_find(table, "drop", name, remarks) for name in _as_list(settings.drop)]
    kept = [_find(table, "keep", name, remarks) for name in _as_list(settings.keep)]
    if both := set(dropped) & set(kept):
        raise DataError(f"{columns.path}: column {columns.show_all(both)} is in both dataset.drop and dataset.keep")
    blank = table.blank_columns()
    # pandas and R write their row names first, under no heading.
    unnamed = list(takewhile(lambda j: not columns.name(j), range(len(columns.names) - 1)))
    index = [] if settings.drop == [] else [j for j in unnamed if j not in (*dropped, *kept, *blank)]
    label = _choose_label(
        table, [*dropped, *blank, *(j for j in index if len(_classes(table, j)) > 2)], settings, remarks
    )

    reasons = {"as asked": dropped, "an index, with no heading": index, "empty": blank}
    for reason, places in reasons.items():
        if places := [j for j in places if j != label]:
            remarks.append(f"left out: column {columns.show_all(places)}, {reason}")
    left_out = {*dropped, *index, *blank} | ({label} if label is not None else set())
    if len(left_out) == columns.count:
        raise DataError(f"{columns.path} has no column left for features: check dataset.drop")
    features = Features(columns.count, tuple(sorted(left_out)))
    return Roles(features, label, dropped, None if settings.drop == [] else kept, remarks)
