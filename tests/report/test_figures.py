import numpy as np
from msgspec.structs import replace

from catalyst_exp.drawing.replicates import View
from catalyst_exp.report.figures import draw_figure, problem_stems
from catalyst_exp.report.selection import choose_panels, shown_in
from catalyst_exp.report.series import by_problem, group
from catalyst_exp.results.records import Record
from catalyst_exp.study.experiments import FIGURES
from tests.report.helpers import EPOCHS, HEADLINE, record


def test_names_that_differ_only_in_case_get_files_that_differ_in_more():
    run = record(0.9**EPOCHS)
    twins = [
        Record(replace(run.header, data=replace(run.header.data, name=name)), run.trace) for name in ("Data", "data")
    ]
    assert len({stem.casefold() for stem in problem_stems(by_problem(group(twins))).values()}) == 2


def draw(name, records, tmp_path):
    panels = choose_panels(FIGURES[name], group(records))
    draw_figure(tmp_path / name, panels, View("passes"), {})


def test_a_method_and_its_d_form_share_one_entry_as_they_share_a_style(saved, tmp_path):
    draw(
        "practical",
        [record(0.9**EPOCHS, label="saga"), record(0.9**EPOCHS, label="saga-d", problem=HEADLINE)],
        tmp_path,
    )
    assert [text.get_text() for text in saved[0].legends[0].get_texts()] == ["saga or saga-d"]


def test_a_curve_that_two_rows_show_has_one_plain_entry(saved, tmp_path):
    draw("figure1", [record(0.9**EPOCHS, label="cat-svrg-d", problem=HEADLINE)], tmp_path)
    assert [text.get_text() for text in saved[0].legends[0].get_texts()] == ["cat-svrg-d"]


def test_a_panel_that_the_study_leaves_out_is_drawn_only_if_it_is_whole():
    row = FIGURES["pooled"].rows[0]._replace(left_out=("gene",))
    series = group([record(0.9**EPOCHS, label="cat-svrg-d", problem=HEADLINE)])
    assert shown_in(choose_panels(FIGURES["pooled"]._replace(rows=(row,)), series)) == []


def test_a_curve_whose_seeds_end_at_different_epochs_never_turns_back(saved, tmp_path):
    runs = [record(0.9**EPOCHS, seed, passes=passes) for seed, passes in enumerate((1, 4))]
    runs = [
        Record(replace(run.header, method=replace(run.header.method, passes=100.0)), run.trace[run.trace[:, 1] <= 100])
        for run in runs
    ]
    draw("figure2", runs, tmp_path)
    assert (np.diff(saved[0].axes[1].lines[0].get_xdata()) > 0).all()


def test_the_ablation_names_a_curve_by_what_it_leaves_out(saved, tmp_path):
    draw("ablation", [record(0.9**EPOCHS, label="cat-svrg", variant={"method.extrapolate": False})], tmp_path)
    assert [text.get_text() for text in saved[0].legends[0].get_texts()] == ["Catalyst without momentum"]
