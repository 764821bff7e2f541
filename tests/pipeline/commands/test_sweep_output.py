from pathlib import Path

from catalyst_exp.pipeline.commands import sweep_output
from catalyst_exp.report import page
from tests.helpers import TINY


def test_the_figure_under_a_table_shows_the_runs_of_that_table(cli, monkeypatch):
    drawn = []
    monkeypatch.setattr(sweep_output, "draw_problem", lambda stem, series, _: drawn.append(series) or stem)
    cli(f"-m {TINY} method=saga,svrg seeds=1 epochs=8")
    cli(f"{TINY} method=saga seeds=3 epochs=4")
    assert [(series.label, series.epochs, len(series.records)) for series in drawn[-1]] == [("saga", 4, 3)]


def test_an_experiments_figure_shows_its_own_runs_in_its_own_column(cli, monkeypatch):
    drawn = {}
    monkeypatch.setattr(
        page, "draw_figure", lambda stem, panels, *_: drawn.update({stem.name: panels}) or Path(__file__)
    )
    for epochs in (3, 2):
        cli(f"experiment=figure2 dataset=gene dataset.rows=20 mu=1/10n method=svrg seeds=1 epochs={epochs}")
    ((top,), (bottom,)) = drawn["figure2"]
    assert top.dataset == "gene"
    assert [series.epochs for series in top.series] == [2]
    assert bottom.series == []
