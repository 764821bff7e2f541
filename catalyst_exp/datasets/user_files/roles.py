"""Which of a table's columns is the label, which are left out, and which are the features. One way for all formats."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.user_files.label_column import guess_label, refuse_if_transposed
from catalyst_exp.datasets.user_files.readers.table import Features, Table
from catalyst_exp.datasets.user_files.suspects import Choices
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import fold
from catalyst_exp.quoting import setting


@dataclass(frozen=True)
class Roles:
    features: Features  # the columns that are read as numbers
    label: int | None  # None where the labels are held apart
    categorical: tuple[int, ...]
    choices: Choices
    keeps_all: bool
    remarks: list[str]

    def is_kept(self, j: int) -> bool:
        """Against any suspicion that it is an ID."""
        return self.keeps_all or j in self.choices.kept

    def without(self, places: Iterable[int]) -> "Roles":
        return replace(self, features=Features(self.features.of, tuple(sorted({*self.features.left_out, *places}))))

    def with_categorical(self, places: Sequence[int]) -> "Roles":
        return replace(self.without(places), categorical=tuple(sorted({*self.categorical, *places})))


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


def _choices(table: Table, settings: FileSettings, remarks: list[str]) -> Choices:
    def find_all(key: str, names: object) -> list[int]:
        return [_find(table, key, name, remarks) for name in _as_list(names)]

    dropped, kept = find_all("drop", settings.drop), find_all("keep", settings.keep)
    categorical = find_all("categorical", None if settings.categorical == "auto" else settings.categorical)
    for key, places in {"keep": kept, "categorical": categorical}.items():
        if both := set(dropped) & set(places):
            names = table.columns.show_all(both)
            raise DataError(f"{table.columns.path}: column {names} is in both dataset.drop and dataset.{key}")
    return Choices(dropped, kept, categorical)


def _index_columns(table: Table) -> list[int]:
    """pandas and R write their row names first: under no heading, or in R's collected datasets as rownames."""
    names = table.columns.names
    return [*takewhile(lambda j: fold(names[j]) in ("", "rownames"), range(len(names) - 1)), *table.declared_index]


def _label(
    table: Table, choices: Choices, unusable: list[int], settings: FileSettings, remarks: list[str]
) -> int | None:
    refuse_if_transposed(table, settings)
    if table.labels is not None:
        label, remark = None, table.label_source
    elif settings.label is not None:
        label = _find(table, "label", settings.label, remarks)
        remark = f"column {table.columns.show(label)}, as given"
    else:
        label, remark = guess_label(table, [*choices.dropped, *choices.categorical, *unusable], settings)
    remarks.insert(0, f"label: {remark}")
    return label


def assign(table: Table, settings: FileSettings) -> Roles:
    columns, remarks = table.columns, list[str]()
    choices, blank, keeps_all = _choices(table, settings, remarks), table.blank_columns(), settings.drop == []
    named = (*choices.dropped, *choices.kept, *choices.categorical)
    index = [] if keeps_all else [j for j in _index_columns(table) if j not in (*named, *blank)]
    label = _label(table, choices, [*blank, *(j for j in index if len(set(table.sample(j))) > 2)], settings, remarks)
    if label in choices.categorical:
        raise DataError(f"{columns.path}: the label's column is in dataset.categorical, which is for features")

    for reason, places in {"as asked": choices.dropped, "an index": index, "empty": blank}.items():
        if places := [j for j in places if j != label]:
            remarks.append(f"left out: column {columns.show_all(places)}, {reason}")
    left_out = {*choices.dropped, *index, *blank} | ({label} if label is not None else set())
    if len(left_out) == columns.count:
        raise DataError(f"{columns.path} has no column left for features: check dataset.drop")
    declared = [] if settings.categorical == [] else [j for j in table.declared_categorical if j not in left_out]
    roles = Roles(Features(columns.count), label, (), choices, keeps_all, remarks)
    return roles.without(left_out).with_categorical([*declared, *choices.categorical])
