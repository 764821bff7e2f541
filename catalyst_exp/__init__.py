"""Generic acceleration for stochastic composite optimisation (Kulunchakov and Mairal, NeurIPS 2019).

The names in `__all__` are the public API. Importing them loads neither Hydra, pandas nor matplotlib.
"""

from catalyst_exp import compiled, old_names  # noqa: F401
from catalyst_exp.acceleration.adaptive import AdaptiveCatalyst
from catalyst_exp.acceleration.catalyst import Catalyst, StageDecay
from catalyst_exp.acceleration.framework import Accelerated
from catalyst_exp.acceleration.gradient import AcceleratedGradient, Horizon
from catalyst_exp.acceleration.proximal_point import AcceleratedProximalPoint
from catalyst_exp.acceleration.restarts import HalvingRestart, PeriodicRestart
from catalyst_exp.acceleration.stages import Stage
from catalyst_exp.errors import CatalystError, DataError, FallbackWarning, IncompatibleError, SettingError
from catalyst_exp.optimum.noise_limit import noise_limit
from catalyst_exp.optimum.search import Optimum, find_optimum
from catalyst_exp.problems.base import Draw, Problem
from catalyst_exp.problems.batches import BatchProblem
from catalyst_exp.problems.custom_loss import CustomLoss, Huber
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.multinomial import MultinomialProblem
from catalyst_exp.problems.oracle import FiniteSumProblem, OracleProblem
from catalyst_exp.problems.penalties import L1, Box, CustomPenalty, Penalty, TotalVariation
from catalyst_exp.problems.rows.samples import Dropout
from catalyst_exp.solvers.acc_svrg import AccSVRG
from catalyst_exp.solvers.averaging import TailAverage
from catalyst_exp.solvers.base import Method, State
from catalyst_exp.solvers.driver import Solution, iterate, solve
from catalyst_exp.solvers.ista import ISTA
from catalyst_exp.solvers.katyusha import Katyusha
from catalyst_exp.solvers.lbfgs import LBFGS
from catalyst_exp.solvers.miso import MISO
from catalyst_exp.solvers.saga import SAGA
from catalyst_exp.solvers.sdca import SDCA
from catalyst_exp.solvers.sgd import SGD
from catalyst_exp.solvers.svrg import SVRG

__version__ = "1.5.0"

__all__ = [
    "ISTA",
    "L1",
    "LBFGS",
    "MISO",
    "SAGA",
    "SDCA",
    "SGD",
    "SVRG",
    "AccSVRG",
    "Accelerated",
    "AcceleratedGradient",
    "AcceleratedProximalPoint",
    "AdaptiveCatalyst",
    "BatchProblem",
    "Box",
    "Catalyst",
    "CatalystError",
    "CustomLoss",
    "CustomPenalty",
    "DataError",
    "Draw",
    "Dropout",
    "FallbackWarning",
    "FiniteSumProblem",
    "HalvingRestart",
    "Horizon",
    "Huber",
    "IncompatibleError",
    "Katyusha",
    "LinearProblem",
    "Method",
    "MultinomialProblem",
    "Optimum",
    "OracleProblem",
    "Penalty",
    "PeriodicRestart",
    "Problem",
    "SettingError",
    "Solution",
    "Stage",
    "StageDecay",
    "State",
    "TailAverage",
    "TotalVariation",
    "compiled",
    "find_optimum",
    "iterate",
    "noise_limit",
    "solve",
]
