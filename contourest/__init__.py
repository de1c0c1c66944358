"""Find where an expensive or noisy function crosses a threshold."""

from .ask_tell import AskTell
from .bluest_estimator import MultilevelBLUE
from .criteria.aposteriori import APosteriori
from .criteria.apriori import APriori
from .driver import estimate
from .error_integral import mismatch
from .errors import ContourestError
from .evaluation.stopping import Interrupted
from .models import Estimator, Exact, MonteCarlo
from .multifidelity import Multifidelity
from .point_mean import mean_at
from .problem import Problem
from .result import Result
from .storage import load
from .umbridge_model import UMBridge

__all__ = [
    "APosteriori",
    "APriori",
    "AskTell",
    "ContourestError",
    "Estimator",
    "Exact",
    "Interrupted",
    "MonteCarlo",
    "Multifidelity",
    "MultilevelBLUE",
    "Problem",
    "Result",
    "UMBridge",
    "estimate",
    "load",
    "mean_at",
    "mismatch",
]
