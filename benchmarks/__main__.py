import argparse
import logging
import platform
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from llvmlite.binding import get_host_cpu_name
from threadpoolctl import threadpool_limits

from benchmarks import (
    accuracy,
    adaptive,
    batches,
    default_search,
    dropout,
    epochs,
    fitting,
    generic,
    lasso,
    multiclass,
    own_code,
    passes,
    paths,
    pytorch,
    scaling,
    sparse,
    waiting,
)

parser = argparse.ArgumentParser("python -m benchmarks")
parts: dict[str, Callable[[], None]] = {
    "epochs": lambda: epochs.main(with_peers=not options.no_peers),
    "own-code": own_code.main,
    "accuracy": lambda: accuracy.main(options.ckn_rows),
    "sparse": lambda: sparse.main(options.libsvm),
    "fitting": lambda: fitting.main(options.libsvm, options.table),
    "lasso": lambda: lasso.main(options.libsvm, options.adelie),
    "paths": lambda: paths.main(options.libsvm, options.files, options.adelie),
    "cross-validation": lambda: paths.cross_validation(options.files, options.adelie),
    "default-search": lambda: default_search.main(options.threads),
    "multiclass": lambda: multiclass.main(options.classes, options.peers, options.threads),
    "passes": lambda: passes.main(options.libsvm, options.table, options.seeds),
    "adaptive": lambda: adaptive.main(options.seeds),
    "generic": lambda: generic.main(options.table),
    "pytorch": pytorch.main,
    "batches": batches.main,
    "dropout": dropout.main,
    "sweeps": scaling.main,
    "waiting": lambda: waiting.main(options.against and options.against.absolute()),
}
parser.add_argument("--only", choices=parts)
parser.add_argument("--no-peers", action="store_true", help="time only our own epochs, which is far quicker")
parser.add_argument("--ckn-rows", type=int, default=10_000, help="rows of the CKN features in the race to an accuracy")
parser.add_argument("--libsvm", type=Path, help="a file of yours, to time beside the generated sparse data")
parser.add_argument("--table", type=Path, help="an .npy of yours with labels in its first column, to time fits on")
parser.add_argument(
    "--classes", nargs="+", default=multiclass.BUILT_IN, help="any of %(default)s, or a FILE:C of yours"
)
parser.add_argument("--peers", nargs="+", default=multiclass.PEERS, choices=multiclass.PEERS, help="for those")
parser.add_argument(
    "--files", type=Path, nargs="+", default=[], help="more with classes, for paths and cross-validation"
)
parser.add_argument("--adelie", type=Path, help="a Python that has adelie, which is otherwise left out")
parser.add_argument(
    "--threads", type=int, default=1, help="for everyone, in the multinomial fits and the default search"
)
parser.add_argument("--against", type=Path, help="the catalyst-exp of another installation, to time commands beside")
parser.add_argument("--seeds", type=int, default=5, help="in the count of passes")
options: argparse.Namespace = parser.parse_args()

logging.disable(logging.WARNING)
warnings.simplefilter("ignore")  # the peers warn whenever a budget ends
packages = (f"{name} {version(name)}" for name in ("numpy", "numba", "cyanure", "scikit-learn", "skglm", "celer"))
print(f"{platform.machine()} ({get_host_cpu_name()}), Python {platform.python_version()}", *packages, sep=", ")
with threadpool_limits(1):
    for name in [options.only] if options.only else parts:
        parts[name]()
