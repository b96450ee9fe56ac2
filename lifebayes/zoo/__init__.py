"""Models written in ordinary PyMC, one to a file, to fit as they are or to copy and change.

Each function takes arrays and returns a plain `pm.Model`, for `fit`, `crosscheck` or `pm.sample`. The files
use nothing of lifebayes.
"""

from lifebayes.zoo.discrete_weibull import discrete_weibull
from lifebayes.zoo.eiwd_mixture import eiwd_mixture
from lifebayes.zoo.emed import emed
from lifebayes.zoo.fatigue_limit import fatigue_limit
from lifebayes.zoo.linear_degradation import linear_degradation
from lifebayes.zoo.marshall_olkin import marshall_olkin
from lifebayes.zoo.power_law_process import power_law_process
from lifebayes.zoo.weibull import weibull
from lifebayes.zoo.weibull_lomax import weibull_lomax

__all__ = [
    "discrete_weibull",
    "eiwd_mixture",
    "emed",
    "fatigue_limit",
    "linear_degradation",
    "marshall_olkin",
    "power_law_process",
    "weibull",
    "weibull_lomax",
]
