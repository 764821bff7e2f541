import os
from pathlib import Path

from tests.helpers import ONE


def test_a_dry_run_leaves_a_damaged_record_where_it_is(cli):
    cli(ONE)
    os.truncate(path := next(Path("outputs/runs").glob("*.npz")), 100)
    output = cli(f"{ONE} --dry-run")[1]
    assert output.count("is damaged") == 1
    assert "1 left" in output
    assert path.exists()


def test_a_dry_run_knows_the_true_size_of_a_file_not_yet_read(cli):
    Path("wide.libsvm").write_text(
        "1 1:1 2:1 1000000:1\n" + "0 2:1 3:1\n" * 29
    )  # 0.12 GB of rows, and 0.19 of iterates
    output = cli("dataset=file dataset.path=wide.libsvm dataset.storage=dense --dry-run")[1]
    assert " 0.8 GB" in output
    assert list(Path().iterdir()) == [Path("wide.libsvm")]
