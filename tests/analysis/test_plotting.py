from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from catalyst_exp.analysis import Results, load_results, plot
from catalyst_exp.errors import SettingError
from tests.helpers import TINY
from tests.report.helpers import EPOCHS, drawn, record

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


GENE = {"dataset": "gene", "loss": "logistic", "method": ["svrg", "katyusha"], "delta": 0}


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
        ({"x": "days"}, "x="),
        ({"width": 0}, "width=0"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_not_written(options, cause, tmp_path):
    with pytest.raises(SettingError, match=cause):
        plot(Results(STEPS).curves, save=tmp_path / "a.pdf", **options)
    assert list(tmp_path.iterdir()) == []


def test_the_command_draws_a_new_file_each_time_and_changes_no_other(cli, monkeypatch):
    cli(f"-m {TINY} dataset.holdout=0.25 seeds=2 method=saga,svrg mu=0.1,0.01")
    before, drawn = {path: path.read_bytes() for path in Path("outputs").rglob("*") if path.is_file()}, []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    line = ["--where", "method=saga", "--y-axis", "test_error", "--color", "mu", "--label", "μ = 0.1=strong"]
    assert [cli(line, "figures")[1].split()[-1] for _ in range(2)] == [f"outputs/figures/plot-{k}.pdf" for k in (1, 2)]
    assert list(looks(drawn[0].axes[0])) == ["μ = 0.01", "strong"]
    assert drawn[0].axes[0].get_ylabel() == "Test error"
    assert {path: path.read_bytes() for path in before} == before
