import re
import subprocess
import sys

import pytest

from tests.helpers import ROOT


@pytest.mark.parametrize("page", ["README.md", "docs/library.md", "docs/own-method.md"])
def test_examples_in_the_docs_run(page, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    (tmp_path / "example.py").write_text("\n".join(blocks))
    assert "assert" in blocks[-1]
    assert subprocess.run([sys.executable, tmp_path / "example.py"], check=False).returncode == 0
