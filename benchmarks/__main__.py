import argparse
import logging
import platform
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from llvmlite.binding import get_host_cpu_name
from threadpoolctl import threadpool_limits

from benchmarks import accuracy, dropout, epochs, fitting, own_code, scaling, sparse, waiting

parser = argparse.ArgumentParser("python -m benchmarks")
parser.add_argument(
    "--only", choices=["epochs", "own-code", "accuracy", "sparse", "fitting", "dropout", "sweeps", "waiting"]
)
parser.add_argument("--ckn-rows", type=int, default=10_000, help="rows of the CKN features in the race to an accuracy")
parser.add_argument("--libsvm", type=Path, help="a file of yours, to time beside the generated sparse data")
parser.add_argument("--table", type=Path, help="an .npy of yours with labels in its first column, to time fits on")
parser.add_argument("--against", type=Path, help="the catalyst-exp of another installation, to time commands beside")
options = parser.parse_args()

parts: dict[str, Callable[[], None]] = {
    "epochs": epochs.main,
    "own-code": own_code.main,
    "accuracy": lambda: accuracy.main(options.ckn_rows),
    "sparse": lambda: sparse.main(options.libsvm),
    "fitting": lambda: fitting.main(options.libsvm, options.table),
    "dropout": dropout.main,
    "sweeps": scaling.main,
    "waiting": lambda: waiting.main(options.against and options.against.absolute()),
}

logging.disable(logging.WARNING)
warnings.simplefilter("ignore")  # the peers warn whenever a budget ends
packages = (f"{name} {version(name)}" for name in ("numpy", "numba", "cyanure", "scikit-learn", "skglm"))
print(f"{platform.machine()} ({get_host_cpu_name()}), Python {platform.python_version()}", *packages, sep=", ")
with threadpool_limits(1):
    for name in [options.only] if options.only else parts:
        parts[name]()
