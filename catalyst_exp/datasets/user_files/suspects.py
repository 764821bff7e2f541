"""Columns that cannot be features as they stand, and the one message that names them all."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from catalyst_exp.datasets.user_files.categories import MOST_LEVELS, level_of
from catalyst_exp.datasets.user_files.readers.table import Suspect, Table
from catalyst_exp.errors import DataError
from catalyst_exp.parsing import fold, is_whole
from catalyst_exp.quoting import listing

_ID_NAME = re.compile(r"(.*[ _.-])?id|index|unnamed: \d+")
_LIKELY_ID_NAME = re.compile(r".*[a-z0-9](Id|ID)|(?i:id[ _.-].*|idx|u?uid|row[ _.]?(id|names?)|level_0)")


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
    """Those whose values are few enough, and repeat."""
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
