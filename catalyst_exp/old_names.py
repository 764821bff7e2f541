"""The names that earlier releases' pickles hold, for what has since moved. Importing this module makes them work."""

import sys
from importlib import import_module

_MODULES = {
    "kernels.sparse.acc_svrg_steps": "kernels.sparse.momentum_steps",
    "kernels.sparse.katyusha_steps": "kernels.sparse.momentum_steps",
    "problems.class_samples": "problems.rows.class_samples",
    "problems.evaluator": "problems.dropout.evaluator",
    "problems.layouts": "problems.rows.layouts",
    "problems.loss_functions": "problems.custom_loss",
    "problems.padding": "problems.rows.class_steps",
    "problems.samples": "problems.rows.samples",
    "problems.softmax": "problems.losses",
    "solvers.compiled_method": "compiled",
}
_NAMES = {
    ("kernels.rows", "Less"): "ControlVariate",
    ("kernels.simd", "_total"): "total",
    ("problems.custom_loss", "_Functions"): "Functions",
}

for old, new in _MODULES.items():
    sys.modules[f"catalyst_exp.{old}"] = import_module(f"catalyst_exp.{new}")
for (home, old), new in _NAMES.items():
    module = import_module(f"catalyst_exp.{home}")
    setattr(module, old, getattr(module, new))
