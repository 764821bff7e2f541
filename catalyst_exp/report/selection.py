"""Which of the stored series each panel of a declared figure shows."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from catalyst_exp.report.series import Series, by_problem, longest
from catalyst_exp.report.tuning import Choice, common_budget
from catalyst_exp.study.experiments import Curve, FigureSpec, Row

_STEP = "method.step_scale"


def _is_by_passes(series: Series) -> bool:
    return series.header.method.passes is not None


def fits(series: Series, curve: Curve) -> bool:
    """Whether a series can stand for a curve. Where that leaves it open, the -d form is meant only under noise."""
    may_decay = (curve.decay,) if curve.decay is not None else (False, series.header.problem.delta > 0)
    keys = ("averaging", "anchor", "extrapolate")
    is_alike = all(getattr(curve, key) in (None, series.setting_of(f"method.{key}")) for key in keys)
    return series.method == curve.method and series.decays in may_decay and is_alike


def _candidates(series: Iterable[Series], dataset: str, row: Row) -> list[Series]:
    """The series that fit one panel, all of one problem: the stored one that is closest to the paper's."""

    def belongs(s: Series) -> bool:
        problem = s.header.problem
        is_here = (s.header.data.choice, problem.loss, problem.mu, problem.delta) == (dataset, *row[:3])
        has_its_penalty = row.l1_fraction is None or problem.penalty.get("fraction") == row.l1_fraction
        return is_here and has_its_penalty and any(fits(s, curve) for curve in row.curves)

    def distance(members: list[Series]) -> tuple[int, ...]:
        first, (kind, is_superseded) = members[0], members[0].data_rank
        missing = sum(not any(fits(s, curve) for s in members) for curve in row.curves)
        of_own_budget = [s for s in members if not _is_by_passes(s)]  # the comparison's runs are only a stopgap
        stopgaps = sum(not any(fits(s, curve) for s in of_own_budget) for curve in row.curves if not curve.step_scales)
        size = max(len(s.records) for s in members), len(members)
        return len(first.changes), kind, missing, stopgaps, is_superseded, -first.header.numerics, -size[0], -size[1]

    return min(by_problem(longest(filter(belongs, series))).values(), key=distance, default=[])


def _best_step(members: list[Series], curve: Curve) -> Choice:
    """The choice among the steps that were tried for a curve, with the fewest other changes."""
    changes = {s: (len(s.header.variant.keys() - {_STEP}), _is_by_passes(s)) for s in members if fits(s, curve)}
    grid = [s for s, count in changes.items() if count == min(changes.values())]
    return Choice([_STEP], grid, "epochs", common_budget(grid, "epochs"))


def _closest(members: list[Series], curve: Curve) -> Series:
    """The series to show for a curve: the -d form first, then the fewest changed settings, and of a grid its best."""
    if curve.step_scales:
        return _best_step(members, curve).best
    return min(reversed(members), key=lambda s: (not s.decays, len(s.header.variant), _is_by_passes(s)))


def select(series: Iterable[Series], dataset: str, row: Row) -> dict[Curve, Series]:
    """The series to show for each of a panel's curves that has one."""
    members = _candidates(series, dataset, row)
    fitting = {curve: [s for s in members if fits(s, curve)] for curve in row.curves}
    return {curve: _closest(found, curve) for curve, found in fitting.items() if found}


def _step_words(choice: Choice) -> str:
    edge = " (the grid's edge)" if choice.edges else ""
    return f"{choice.best.label}\N{NO-BREAK SPACE}{choice.best.setting_of(_STEP):g}{edge}"


class Selection(NamedTuple):
    """What one panel shows."""

    dataset: str
    row: Row
    shown: dict[Curve, Series]
    missing: list[str]
    steps: list[Choice]  # for each curve that is shown at its best step

    @property
    def series(self) -> list[Series]:
        return list(self.shown.values())

    @property
    def notes(self) -> list[str]:
        notes = [f"not run: {', '.join(self.missing)}"] if self.missing else []
        if self.steps:
            notes.append(f"best step over the usual: {', '.join(map(_step_words, self.steps))}")
        return notes


def choose_panels(spec: FigureSpec, stored: Sequence[Series], asked: Sequence[Series] = ()) -> list[list[Selection]]:
    """A figure's rows, without the columns that are empty. A panel with runs that were `asked` for shows just those."""

    def panel(dataset: str, row: Row) -> Selection:
        known, wanted = select(stored, dataset, row), select(asked, dataset, row)
        missing = [curve.name for curve in row.curves if curve not in known | wanted]
        if missing and dataset in row.left_out:  # the few curves that it shares with other figures would say nothing
            return Selection(dataset, row, {}, [], [])
        shown, members = wanted or known, _candidates(asked if wanted else stored, dataset, row)
        steps = [_best_step(members, curve) for curve in shown if curve.step_scales]
        return Selection(dataset, row, shown, missing, steps)

    columns = [[panel(dataset, row) for row in spec.rows] for dataset in spec.datasets]
    filled = [column for column in columns if any(panel.series for panel in column)]
    return [list(row) for row in zip(*filled or columns, strict=True)]


def shown_in(panels: list[list[Selection]]) -> list[Series]:
    """The series in these panels, with the rest of any grid whose best is drawn."""
    every = [panel for row in panels for panel in row]
    tried = [series for panel in every for choice in panel.steps for series in choice.tried]
    return [series for panel in every for series in panel.series] + tried
