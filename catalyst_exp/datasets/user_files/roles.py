"""Which of a table's columns is the label, which are left out, and which are the features. One way for all formats."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from catalyst_exp.datasets.preparation.labels import LABEL_NAMES, show_counts, spelt
from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.user_files.categories import MOST_LEVELS, level_of
from catalyst_exp.datasets.user_files.readers.table import Features, Suspect, Table
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import Label, either_label, fold, is_missing, is_whole
from catalyst_exp.quoting import listing, setting

_ID_NAME = re.compile(r"(.*[ _.-])?id|index|unnamed: \d+")
_LIKELY_ID_NAME = re.compile(r".*[a-z0-9](Id|ID)|(?i:id[ _.-].*|idx|u?uid|row[ _.]?(id|names?)|level_0)")
_WIDEST_SEARCH = 100  # columns at each end that are looked at for a label
_FEW_CLASSES, _SOME_CLASSES = 10, 100


@dataclass(frozen=True)
class Choices:
    """The columns that the user has named already, which any advice must name again."""

    dropped: Sequence[int] = ()
    kept: Sequence[int] = ()
    categorical: Sequence[int] = ()


def _is_named_like_id(table: Table, j: int) -> bool:
    name = table.columns.name(j)
    if _ID_NAME.fullmatch(fold(name)):
        return True
    if not _LIKELY_ID_NAME.fullmatch(name):
        return False
    cells = table.sample(j)
    return all(map(is_whole, cells)) and 2 * len(set(cells)) > len(cells)


def suspects_in_sample(table: Table, features: Iterable[int], is_kept: Callable[[int], bool]) -> list[Suspect]:
    """What the names and the first cells of a table show."""
    places = list(features) if table.is_table else []
    ids = {j for j in places if _is_named_like_id(table, j) and not is_kept(j)}
    texts = table.text_columns(places)
    ids -= {text.column for text in texts}
    return [*texts, *(Suspect(j, "id", f"column {table.columns.show(j)} looks like an ID") for j in ids)]


def _of_kind(suspects: Iterable[Suspect], *kinds: str) -> list[int]:
    return [suspect.column for suspect in suspects if suspect.kind in kinds]


def _makes_categories(table: Table, texts: Sequence[int], rows: int | None) -> list[int]:
    """The suspects whose values are few enough to be categories, and repeat."""
    counts = table.value_counts(texts, MOST_LEVELS, rows, level_of)
    return [j for j, found in counts.items() if 2 * len(found.keys() - {""}) <= found.total()]


def remedies(table: Table, suspects: Sequence[Suspect], choices: Choices, rows: int | None) -> dict[str, str]:
    """What the user can do, the least wasteful first, and the settings for it. Each mends all the suspects."""
    advice, everyone = table.columns.advice, [suspect.column for suspect in suspects]
    them, ways = "them" if len(everyone) > 1 else "it", {}
    if categories := _makes_categories(table, [one.column for one in suspects if one.may_be_categorical], rows):
        rest = [j for j in everyone if j not in categories]
        way, settings = "make indicator columns", advice("categorical", [*choices.categorical, *categories])
        if rest:
            way, settings = f"{way} and leave out the rest", f"{settings} {advice('drop', [*choices.dropped, *rest])}"
        ways[way] = settings
    ways[f"leave {them} out"] = advice("drop", [*choices.dropped, *everyone])
    if _of_kind(suspects, "id", "large id") == everyone:
        ways[f"keep {them}"] = advice("keep", [*choices.kept, *everyone])
    if _of_kind(suspects, "large id") == everyone:
        ways["give all columns one scale"] = "dataset.standardize=true"
    return ways


def refusal(table: Table, suspects: Sequence[Suspect], ways: dict[str, str]) -> DataError:
    faults = listing([suspect.fault for suspect in sorted(suspects)], most=20, joint="; ")
    offers = ["correct any slip"] if _of_kind(suspects, "codes", "typo") else []
    offers += [f"{way} with {settings}" for way, settings in ways.items()]
    return DataError(f"{table.columns.path}: {faults}. You can {' or '.join(offers)}")


def _names_a_line(table: Table, names: Sequence[str], settings: FileSettings) -> bool:
    return table.is_table and settings.samples == "auto" and any(fold(cell) in names for cell in table.sample(0))


def refuse_if_transposed(table: Table, settings: FileSettings) -> None:
    """Refuse a table whose given label shows that each column is a sample."""
    path, width = table.columns.path, table.columns.count
    is_no_column = isinstance(settings.label, str) and fold(settings.label) not in map(fold, table.columns.names)
    if is_no_column and _names_a_line(table, [fold(settings.label)], settings):
        raise DataError(f"{path}: {settings.label} names a line, not a column; say dataset.samples=columns")
    may_be_transposed = table.is_table and table.unit == "line" and settings.samples == "auto" and not settings.rows
    if may_be_transposed and table.labels is not None and len(table.labels) in (width, width - 1):
        rows = sum(len(cells) for (cells,) in table.whole_columns([0], None))
        if rows != len(table.labels):
            mismatch = f"{path} has {rows} rows, but {table.label_source} has {len(table.labels)} labels"
            raise DataError(f"{mismatch}, which fit its columns; say dataset.samples=columns")


def _are_classes(found: Counter[Label]) -> bool:
    has_fraction = any(isinstance(value, float) and not value.is_integer() for value in found)
    return len(found) == 2 or (2 < len(found) < found.total() and not has_fraction)


class UnknownLabelError(DataError):
    """The user must name the label's column. `offers` has some, each with the words that go after it."""

    def __init__(self, opening: str, offers: dict[int, str], closing: str) -> None:
        super().__init__(opening)
        self.opening, self.offers, self.closing = opening, offers, closing


def _with_classes(counts: Counter[Label], settings: FileSettings) -> str:
    classes = [value for value, _ in counts.most_common() if value != ""]
    words = f"with the values {show_counts(counts)}"
    needs_positive = len(classes) > 2 and settings.positive is None and not settings.keeps_classes
    if not needs_positive:
        return words
    return f"{setting('dataset.positive', spelt(classes[0]))} {words}, or loss=multinomial for them all"


def _ask(table: Table, candidates: Sequence[int], settings: FileSettings) -> DataError:
    columns = table.columns
    if settings.real_targets:
        suspects = {one.column for one in suspects_in_sample(table, candidates, lambda _: settings.drop == [])}
        offers = dict.fromkeys([j for j in candidates if j not in suspects][-1:], "for the last column of numbers")
    else:  # the counts show a stray label, or a row of totals or units
        counts = table.value_counts(
            candidates, _SOME_CLASSES if settings.keeps_classes else _FEW_CLASSES, settings.rows
        )
        few = sorted((j for j, found in counts.items() if _are_classes(found)), key=lambda j: (len(counts[j]), -j))
        ends = [j for j in few[4:] if j in (candidates[0], candidates[-1])]  # where a label usually stands
        offers = {j: _with_classes(counts[j], settings) for j in few[: 4 - len(ends)] + ends}
    may_be_transposed = _names_a_line(table, LABEL_NAMES, settings)
    transpose = ". If each column is a sample, say dataset.samples=columns" if may_be_transposed else ""
    if not offers:
        elsewhere = "name one in dataset.label, or a file of labels in dataset.labels_path"
        return DataError(f"{columns.path}: no column has the few values of a label; {elsewhere}{transpose}")
    return UnknownLabelError(f"{columns.path}: name the label's column", offers, transpose)


def _two_valued_ends(table: Table, usable: Sequence[int], rows: int | None) -> list[int]:
    """The end columns that have two values. A lone one is taken unread: any further class in it is refused later."""
    ends = [j for j in {usable[0], usable[-1]} if len(set(map(either_label, table.sample(j)))) <= 2]
    return list(table.value_counts(ends, 2, rows)) if len(ends) > 1 else ends


def _ends_with_classes(table: Table, usable: Sequence[int], settings: FileSettings) -> list[int]:
    """The end columns that may hold classes. Words go before numbers, which are taken only if they are few."""
    counts = table.value_counts(list({usable[0], usable[-1]}), settings.max_classes, settings.rows)
    ends = {j: found.keys() - {""} for j, found in counts.items() if _are_classes(found)}
    of_words = [j for j, values in ends.items() if all(isinstance(value, str) for value in values)]
    return of_words or [j for j, values in ends.items() if len(values) <= _FEW_CLASSES]


def guess_label(table: Table, excluded: Sequence[int], settings: FileSettings) -> tuple[int, str]:
    """The column, and a remark that says why."""
    columns, every = table.columns, range(table.columns.count)
    near_an_end = sorted({*every[:_WIDEST_SEARCH], *every[-_WIDEST_SEARCH:]} - set(excluded))
    usable = [j for j in near_an_end if not all(map(is_missing, table.sample(j)))]
    named = [j for j, name in enumerate(columns.names) if fold(name) in LABEL_NAMES and j not in excluded]
    found, why = named, "its name"
    may_be_at_an_end = not named and usable and table.is_table
    if may_be_at_an_end and settings.keeps_classes:
        found, why = _ends_with_classes(table, usable, settings), "its few values and its place"
    elif may_be_at_an_end and not settings.real_targets:
        found, why = _two_valued_ends(table, usable, settings.rows), "its two values and its place"
    if len(found) != 1:
        raise _ask(table, named or usable, settings)
    rivals = [] if settings.real_targets else [j for j in usable if j != found[0]]
    others = [j for j, counts in table.value_counts(rivals, 2, settings.rows).items() if len(counts.keys() - {""}) == 2]
    offers = listing([setting("dataset.label", columns.handle(j)) for j in others], most=3, joint=" or ")
    account = f"column {columns.show(found[0])}, guessed from {why}"
    return found[0], f"{account}; or use {offers}" if others else account


@dataclass(frozen=True)
class Roles:
    features: Features  # the columns that are read as numbers
    label: int | None  # None where the labels are held apart
    categorical: tuple[int, ...]
    choices: Choices
    keeps_all: bool
    remarks: list[str]

    def is_kept(self, j: int) -> bool:
        """Whether the user has kept a column, against any suspicion that it is an ID."""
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
    """The row names that pandas and R write first: under no heading, or in R's collected datasets as rownames."""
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
