"""Censoring schemes: the rules of a life test, which build, check and simulate its data.

`scheme` has what all of them share, with `rows`, `population` and `arguments` beneath it. `stopping` is
the one rule for when a test ends, and `life_tests` names its special cases. `joint`, `records`, `chance`,
`inspections` and `extremes` hold the other schemes, and `lookup` reads any of them from text.
`experiment` simulates the one or more tests behind a data set.
"""

from lifebayes.data.schemes.chance import BinomialRemovals, RandomCensoring
from lifebayes.data.schemes.extremes import DoublyCensored, RightTruncated
from lifebayes.data.schemes.inspections import Inspections
from lifebayes.data.schemes.joint import JointProgressive, JointTypeII
from lifebayes.data.schemes.life_tests import (
    AdaptiveProgressive,
    Complete,
    FirstFailure,
    GeneralisedHybridI,
    GeneralisedHybridII,
    GeneralisedProgressiveHybridI,
    GeneralisedProgressiveHybridII,
    HybridI,
    HybridII,
    ImprovedAdaptiveProgressive,
    Progressive,
    ProgressiveHybridI,
    ProgressiveHybridII,
    TypeI,
    TypeII,
    UnifiedHybrid,
    UnifiedProgressiveHybrid,
)
from lifebayes.data.schemes.lookup import as_scheme
from lifebayes.data.schemes.population import Population
from lifebayes.data.schemes.records import LowerRecords, UpperRecords
from lifebayes.data.schemes.scheme import Scheme

__all__ = [
    "AdaptiveProgressive",
    "BinomialRemovals",
    "Complete",
    "DoublyCensored",
    "FirstFailure",
    "GeneralisedHybridI",
    "GeneralisedHybridII",
    "GeneralisedProgressiveHybridI",
    "GeneralisedProgressiveHybridII",
    "HybridI",
    "HybridII",
    "ImprovedAdaptiveProgressive",
    "Inspections",
    "JointProgressive",
    "JointTypeII",
    "LowerRecords",
    "Population",
    "Progressive",
    "ProgressiveHybridI",
    "ProgressiveHybridII",
    "RandomCensoring",
    "RightTruncated",
    "Scheme",
    "TypeI",
    "TypeII",
    "UnifiedHybrid",
    "UnifiedProgressiveHybrid",
    "UpperRecords",
    "as_scheme",
]
