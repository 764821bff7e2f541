import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from catalyst_exp.analysis import Results, load_results, plot
from catalyst_exp.errors import SettingError
from tests.helpers import TINY
from tests.report.helpers import EPOCHS, drawn, notes, record

GAPS = 0.9**EPOCHS
STEPS = [record(GAPS, variant={"method.step_scale": scale}) for scale in (10, 0.3, 3, 1.5)]


def looks(axes):
    return {line.get_label(): line.get_color() for line in axes.lines if not line.get_label().startswith("_")}


def on_own_axes(records, **options):
    axes = Figure().subplots()
    plot(Results(records).curves, ax=axes, **options)
    return axes


def test_it_draws_the_mean_and_its_band_without_the_diverged_run():
    runs = [record(GAPS * factor, seed) for seed, factor in enumerate((1, 2, 3))]
    axes = on_own_axes([*runs, record(GAPS * 100, 3, status="diverged")])
    np.testing.assert_allclose(axes.lines[-1].get_ydata(), 2 * GAPS)
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(3)
    assert [line.get_marker() for line in axes.lines].count("x") == 1
    assert "1 of 4 diverged" in notes(axes)


@pytest.mark.parametrize("draw", [on_own_axes, drawn])
class TestEitherWayOfDrawing:
    @pytest.mark.parametrize("method", ["saga", "apg", "a-users-own"])
    def test_a_method_keeps_its_colour_whatever_is_beside_it(self, draw, method):
        crowd = [record(GAPS, label=name, variant={"method.name": name}) for name in ("aaa", "ista", "sgd", method)]
        assert list(looks(draw(crowd[-1:])).values()) == [
            colour for name, colour in looks(draw(crowd)).items() if name.startswith(method)
        ]

    def test_a_swept_number_goes_by_its_value_on_a_sequential_scale(self, draw):
        found = looks(draw(STEPS))
        assert [name.split("=")[1].strip() for name in found] == ["0.3", "1.5", "3", "10"]
        lightness = np.diff([np.dot(to_rgb(colour), [0.3, 0.6, 0.1]) for colour in found.values()])
        assert (lightness > 0).all() or (lightness < 0).all()


@pytest.fixture(scope="module")
def study():
    return load_results(bundled=True).curves


GENE = {"dataset": "gene", "loss": "logistic", "method": ["svrg", "katyusha"], "delta": 0, "epochs": 180}


def test_each_problem_has_a_panel_in_the_order_of_its_values(study, tmp_path):
    figure = plot(study, where=GENE, save=tmp_path / "a.svg")
    assert [axes.get_title().split()[-1] for axes in figure.axes] == ["1/1000n", "1/100n", "1/10n"]


def test_a_setting_takes_the_colours_or_the_panels(study, tmp_path):
    figure = plot(study, where=GENE, color="mu", panels="method", save=tmp_path / "a.svg")
    assert [axes.get_title() for axes in figure.axes] == ["svrg", "katyusha"]
    assert looks(figure.axes[0]) == looks(figure.axes[1])
    assert len(set(looks(figure.axes[0]).values())) == 3


def test_a_one_column_pdf_has_its_size_its_words_and_its_fonts(study, tmp_path):
    words = {"labels": {"svrg": r"SVRG, $\eta = 1/3L$"}, "ylabel": "gap"}
    figure = plot(study, where=GENE | {"mu": "1/(10n)"}, font_size=7, save=tmp_path / "a.pdf", **words)
    content, (legend,) = (tmp_path / "a.pdf").read_bytes(), figure.legends
    assert b"/MediaBox [ 0 0 237.6 " in content
    assert b"/FontFile2" in content
    assert b"/Type3" not in content
    assert [text.get_text() for text in legend.get_texts()] == [words["labels"]["svrg"], "katyusha"]
    assert {text.get_size() for text in (*legend.get_texts(), *figure.axes[0].get_xticklabels())} == {7}
    assert figure.texts == []
    assert figure.get_tightbbox().width <= 3.3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"where": {"method": "none"}}, "none of the 4 runs has method=none"),
        ({"where": {"step_scale": 1}}, "did you mean method.step_scale"),
        ({"color": "colour"}, "has a setting colour"),
        ({"y": "test_error"}, "dataset.holdout"),
        ({"x": "days"}, "no setting days|a setting days"),
        ({"width": 0}, "width=0"),
        ({"colors": {"svrg": "reddish"}}, "the colour of svrg=reddish"),
        ({"colors": {"sage": "red"}}, "a method that is drawn: svrg"),
        ({"colors": {"svrg": "red"}, "color": "mu"}, "color=mu"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_not_written(options, cause, tmp_path):
    with pytest.raises(SettingError, match=cause):
        plot(Results(STEPS).curves, save=tmp_path / "a.pdf", **options)
    assert list(tmp_path.iterdir()) == []


def test_the_command_draws_a_new_file_each_time_and_changes_no_other(cli, saved):
    cli(f"-m {TINY} dataset.holdout=0.25 seeds=2 method=saga,svrg mu=0.1,0.01")
    before = {path: path.read_bytes() for path in Path("outputs").rglob("*") if path.is_file()}
    saved.clear()
    line = ["--where", "method=saga", "--y-axis", "test_error", "--color", "mu", "--label", "μ = 0.1=strong"]
    assert [Path(cli(line, "figures")[1].split()[-1]) for _ in range(2)] == [
        Path(f"outputs/figures/plot-{k}.pdf") for k in (1, 2)
    ]
    assert list(looks(saved[0].axes[0])) == ["μ = 0.01", "strong"]
    assert saved[0].axes[0].get_ylabel() == "Test error"
    assert {path: path.read_bytes() for path in before} == before


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_method_takes_the_colour_that_is_given_and_another_gives_way(cli, saved):
    cli(f"-m {TINY} seeds=1 method=saga,svrg,cat-saga delta=0.1")
    cli("--color-of saga=#e41a1c cat-saga-d=black", "figures")
    found = looks(saved[-1].axes[0])
    assert [found["saga-d"], found["cat-saga-d"]] == ["#e41a1c", "#000000"]
    assert found["svrg-d"] != "#e41a1c"


def test_a_legend_keeps_the_tuned_values_even_a_default(cli, saved):
    cli(f"-m {TINY} seeds=1 method=saga,svrg method.step_scale=0.1,1 best=method.step_scale")
    tuned = ["svrg, step_scale = 1", "saga, step_scale = 1"]
    assert [text.get_text() for text in saved[-1].legends[0].get_texts()] == tuned
    cli("--best method.step_scale --width 4", "figures")
    assert legend_of(saved[-1]) == tuned
    cli("--where method.step_scale=0.1", "figures")
    assert legend_of(saved[-1]) == ["svrg, step_scale = 0.1", "saga, step_scale = 0.1"]


def test_text_stays_text(tmp_path):
    words = {"title": "from $5 to 10% of $20", "xlabel": "$1 or $2", "labels": {"svrg": "_mine, $5 #1 $6"}}
    plot(Results([record(GAPS)]).curves, save=tmp_path / "a.svg", **words)
    shown = (tmp_path / "a.svg").read_text("utf-8").replace("\\$", "$")
    assert [text in shown for text in (words["title"], words["xlabel"], words["labels"]["svrg"])] == [True] * 3


def test_your_own_axes_keep_what_they_show():
    (axes := Figure().subplots()).plot([0, 1], [1e3, 1e2], label="earlier")
    plot(Results([record(GAPS)]).curves, ax=axes, labels={"svrg": "_ours"})
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["earlier", "_ours"]
    assert axes.get_ylim()[1] > 1e3


def test_threads_leave_matplotlibs_settings_as_they_were(tmp_path, saved):
    before, curves = dict(mpl.rcParams), Results(STEPS).curves
    with ThreadPoolExecutor(4) as pool:
        figures = list(pool.map(lambda size: plot(curves, font_size=size, save=tmp_path / "a.pdf"), range(5, 13)))
    assert dict(mpl.rcParams) == before
    assert [figure.axes[0].xaxis.label.get_size() for figure in figures] == list(range(5, 13))


def test_ticks_between_powers_of_ten_are_labelled_truly_and_the_figure_pickles():
    axes = pickle.loads(pickle.dumps(plot(Results(STEPS).curves))).axes[0]
    axes.set_yticks([0.2, 0.1, 0.05])
    first, second, third = (label.get_text() for label in axes.get_yticklabels())
    assert "10^{-1}" in second
    assert second not in (first, third)


@pytest.mark.filterwarnings("error")
def test_no_glyph_is_missing_with_the_font_of_tex_and_one_that_is_gets_a_warning(tmp_path):
    with mpl.rc_context({"font.family": "cmr10", "axes.formatter.use_mathtext": True}):
        plot(Results(STEPS).curves, title="μ = 1", save=tmp_path / "gap.png")
    with pytest.warns(UserWarning, match="Glyph"):
        plot(Results(STEPS).curves, title="差", save=tmp_path / "gap.png")


@pytest.mark.parametrize(("y", "scale"), [("objective", "log"), ("gap", "linear"), ("objective", "symlog")])
def test_the_scale_can_be_chosen(y, scale):
    assert on_own_axes(STEPS, y=y, yscale=scale).get_yscale() == scale
