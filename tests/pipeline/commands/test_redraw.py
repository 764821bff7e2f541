from pathlib import Path

import pytest

from catalyst_exp.results import packs
from tests.helpers import ONE


@pytest.fixture
def packed(cli):
    """SAGA's run in a pack, and SVRG's in the folder."""
    cli(f"{ONE} method=saga output_dir=elsewhere")
    cli("elsewhere --export theirs.npz", "figures")
    cli(f"{ONE} method=svrg")


@pytest.mark.usefixtures("packed")
def test_a_figure_of_ones_own_draws_the_folder_and_the_packs_together(cli, monkeypatch, saved):
    monkeypatch.setattr(packs, "BUNDLED", Path("theirs.npz"))
    saved.clear()
    assert (
        "from: the folder outputs and the bundled study"
        in cli("outputs --bundled --where method=svrg,saga", "figures")[1]
    )
    assert [line.get_label() for line in saved[0].axes[0].lines] == ["svrg", "saga"]
    assert cli("--bundled --where method=svrg,mine", "figures") == (2, "error: none of the 2 runs has method=mine\n")


@pytest.mark.usefixtures("packed")
@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("elsewhere --from theirs.npz", 0, "comparing the folder elsewhere with the pack theirs.npz"),
        ("outputs --from theirs.npz", 1, "none of these 1 runs is in the pack theirs.npz"),
        ("--from theirs.npz", 1, "comparing the pack theirs.npz with the bundled study"),
        ("no_such_folder --from theirs.npz", 2, "no_such_folder holds no finished runs"),
    ],
)
def test_a_check_says_what_it_compares(cli, line, code, words):
    found, output = cli(f"{line} --check", "figures")
    assert found == code
    assert words in output
