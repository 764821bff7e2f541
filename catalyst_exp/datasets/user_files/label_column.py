"""Finding the label's column where the user has not named it, or saying which columns it could be."""

from collections import Counter
from collections.abc import Sequence

from catalyst_exp.datasets.preparation.labels import LABEL_NAMES, show_counts, spelt
from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.user_files.readers.table import Table
from catalyst_exp.datasets.user_files.suspects import suspects_in_sample
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import Label, either_label, fold, is_missing
from catalyst_exp.quoting import listing, setting

_WIDEST_SEARCH = 100  # columns at each end that are looked at for a label
_FEW_CLASSES, _SOME_CLASSES = 10, 100


def _names_a_line(table: Table, names: Sequence[str], settings: FileSettings) -> bool:
    return table.is_table and settings.samples == "auto" and any(fold(cell) in names for cell in table.sample(0))


def refuse_if_transposed(table: Table, settings: FileSettings) -> None:
    """Where the label is given, and shows that each column is a sample."""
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
    """If the first cells leave only one, it is taken unread: any further class in it is refused later."""
    ends = [j for j in {usable[0], usable[-1]} if len(set(map(either_label, table.sample(j)))) <= 2]
    return list(table.value_counts(ends, 2, rows)) if len(ends) > 1 else ends


def _ends_with_classes(table: Table, usable: Sequence[int], settings: FileSettings) -> list[int]:
    """Words go before numbers, which are taken only if they are few."""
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
