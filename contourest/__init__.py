"""Find where an expensive or noisy function crosses a threshold."""

import logging

from .ask_tell import AskTell
from .core.errors import ContourestError, ContourestWarning
from .execution.point_mean import mean_at
from .execution.stopping import Interrupted
from .loading.loaded import load_study
from .methods.grid.automatic.rule import APosteriori
from .methods.grid.paper_rule import APriori
from .methods.kriging.method import Kriging
from .models.bluest import MultilevelBLUE
from .models.estimator import Estimator
from .models.exact import Exact
from .models.hierarchy import Hierarchy
from .models.labels import Labels
from .models.monte_carlo import MonteCarlo
from .models.multifidelity import Multifidelity
from .models.program.model import Program
from .models.umbridge import UMBridge
from .problem import Problem
from .result import Result, load, mismatch
from .space.axes import Axis
from .space.distributions import Correlated
from .study import estimate

# Events go nowhere unless the application sets up logging.
logging.getLogger(__name__).addHandler(logging.NullHandler())

__all__ = [
    "APosteriori",
    "APriori",
    "AskTell",
    "Axis",
    "ContourestError",
    "ContourestWarning",
    "Correlated",
    "Estimator",
    "Exact",
    "Hierarchy",
    "Interrupted",
    "Kriging",
    "Labels",
    "MonteCarlo",
    "Multifidelity",
    "MultilevelBLUE",
    "Problem",
    "Program",
    "Result",
    "UMBridge",
    "estimate",
    "load",
    "load_study",
    "mean_at",
    "mismatch",
]
