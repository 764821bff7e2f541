import argparse
import logging
import platform
import warnings
from importlib.metadata import version
from pathlib import Path

from llvmlite.binding import get_host_cpu_name
from threadpoolctl import threadpool_limits

from benchmarks import accuracy, epochs, scaling, waiting

parser = argparse.ArgumentParser("python -m benchmarks")
parser.add_argument("--only", choices=["epochs", "accuracy", "sweeps", "waiting"])
parser.add_argument("--against", type=Path, help="the catalyst-exp of another installation, to time commands beside")
parser.add_argument("--ckn-rows", type=int, default=10_000, help="rows of the CKN features in the race to an accuracy")
options = parser.parse_args()

logging.disable(logging.WARNING)
warnings.simplefilter("ignore")  # the peers warn whenever a budget ends
packages = (f"{name} {version(name)}" for name in ("numpy", "numba", "cyanure", "scikit-learn"))
print(f"{platform.machine()} ({get_host_cpu_name()}), Python {platform.python_version()}", *packages, sep=", ")
with threadpool_limits(1):
    if options.only in (None, "epochs"):
        epochs.main()
    if options.only in (None, "accuracy"):
        accuracy.main(options.ckn_rows)
if options.only in (None, "sweeps"):
    scaling.main()
if options.only in (None, "waiting"):
    waiting.main(options.against and options.against.absolute())
