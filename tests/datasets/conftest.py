import shutil

import pytest

from tests.helpers import DATA


@pytest.fixture
def faults(cli):
    """The current folder is a new one, with the files that a careless reader gets wrong."""
    shutil.copytree(DATA / "faults", ".", dirs_exist_ok=True)
