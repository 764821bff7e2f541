import shutil
from dataclasses import replace

import pytest

from catalyst_exp import DataError, SettingError
from catalyst_exp.datasets.settings import DatasetSettings
from catalyst_exp.datasets.sources import find_source
from tests.datasets.helpers import prepared


@pytest.mark.parametrize(
    ("name", "substitute", "p"),
    [("gene", "gene-4919", 4919), ("alpha", "alpha-fitted", 500), ("ckn-cifar", "ckn-cifar-synthetic", 9216)],
)
def test_a_substitute_goes_under_its_own_name(tmp_path, name, substitute, p):
    settings = DatasetSettings(name, rows=150)
    dataset = prepared(settings, tmp_path)
    assert dataset.provenance[:2] == (substitute, "substitute")
    assert dataset.X.shape == (150, p)
    assert f"catalyst-get-data {name}" in find_source(settings, tmp_path).notice
    with pytest.raises(DataError, match=f"catalyst-get-data {name}"):
        find_source(replace(settings, source="original"), tmp_path)


def alpha_in(folder, source="auto"):
    return prepared(DatasetSettings("alpha", source=source, rows=20), folder).provenance.name


def test_a_folder_that_prepared_the_synthetic_alpha_keeps_it_and_says_how_to_switch(tmp_path):
    assert alpha_in(tmp_path, "alpha-synthetic") == "alpha-synthetic"
    assert alpha_in(tmp_path, "alpha-fitted") == "alpha-fitted"
    assert alpha_in(tmp_path) == alpha_in(tmp_path, "substitute") == "alpha-synthetic"
    assert "dataset.source=alpha-fitted" in find_source(DatasetSettings("alpha"), tmp_path).notice
    shutil.rmtree(next(tmp_path.glob("cache/alpha-synthetic-*")))
    assert alpha_in(tmp_path) == "alpha-fitted"


def test_trying_the_synthetic_alpha_later_changes_no_default(tmp_path):
    assert alpha_in(tmp_path) == "alpha-fitted"
    assert alpha_in(tmp_path, "alpha-synthetic") == "alpha-synthetic"
    assert alpha_in(tmp_path) == "alpha-fitted"


def test_a_source_of_another_dataset_is_refused_with_the_choices(tmp_path):
    with pytest.raises(SettingError, match="substitute, gene-4919"):
        find_source(DatasetSettings("gene", source="alpha-fitted"), tmp_path)


def test_the_gene_cohort_is_whole(tmp_path):
    dataset = prepared(DatasetSettings("gene"), tmp_path)
    assert dataset.X.shape == (295, 4919)
    assert (dataset.y > 0).sum() == 79
