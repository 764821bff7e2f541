import bz2
import re
import subprocess
import sys
from pathlib import Path

import pytest

from catalyst_exp import DataError
from catalyst_exp.datasets.user_files.readers import streams
from tests.datasets.helpers import account

pytestmark = pytest.mark.usefixtures("faults")


UNDER_A_LIMIT = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4_096_000_000,) * 2)
from catalyst_exp.pipeline.commands import run
for name in sys.argv[1:]:
    print("exit code", run(["dataset=file", f"dataset.path={name}"]), file=sys.stderr)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on the address space")
def test_an_oversized_input_is_refused_in_one_line_before_allocating():
    causes = {"wide_index.libsvm": "400000000", "float64_header.npz": "15.2 GB", "huge_shape.mtx": "2000000000 rows"}
    result = subprocess.run([sys.executable, "-c", UNDER_A_LIMIT, *causes], capture_output=True, text=True, timeout=280)
    endings = re.findall(r"(.*)\nexit code (.*)", result.stderr)
    assert [code for _, code in endings] == ["2", "2", "2"], result.stderr
    for (name, cause), (last_line, _) in zip(causes.items(), endings, strict=True):
        assert re.fullmatch(f"error: .*{name}.*{cause}.*", last_line)


def test_the_true_need_of_a_sparse_file_is_named():
    Path("a.libsvm").write_text("1 1:1 1355191:1\n" + "-1 2:1 3:1\n" * 19_995)
    with pytest.raises(DataError, match=r"19996 × 1355191 .* 108 GB"):
        account("a.libsvm", dtype="float32", storage="dense")


def test_a_line_over_the_limit_is_refused_before_it_is_whole(monkeypatch):
    monkeypatch.setattr(streams, "LONGEST_LINE", 1000)
    Path("a.csv.bz2").write_bytes(bz2.compress(b"1," * 10**5) + b"which a reader that went on would stumble over")
    with pytest.raises(DataError, match=r"a\.csv\.bz2, line 1 is over the limit of 1,000 characters"):
        account("a.csv.bz2")
