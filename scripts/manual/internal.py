"""Members of public classes that are not for users, though one part of lifebayes needs them of another.

The API reference leaves them out, and tests/test_release.py does not hold later releases to them.
"""

import lifebayes as lb

_BY_CLASS = {
    "Family": "at basis built_in can_fail declared declares expressions formulas hidden_ends identity inside "
    "lost_tails signed unmended",
    "Lifetimes": "place source take",
    "KnownPopulation": "coordinates",
    "Study": "cells description family_files models quantities specification true_model true_values "
    "with_earlier_weak",
}
_BY_BASE = {
    lb.schemes.Scheme: "check_for_study",
    lb.priors.Prior: "as_gamma as_text can_be_cut check_within in_pymc in_scipy is_proper kind log_density "
    "log_tail named numbers on range read renamed signed standard support",
    # `balance` and `mle` are arguments too; `lb.losses.balanced` is the way to set them.
    lb.losses.Loss: "at atom balance balancing estimate levels mle needs risk unbalanced",
}


def internal_members(kind: type) -> list[str]:
    inherited = (names for base, names in _BY_BASE.items() if issubclass(kind, base))
    return " ".join([_BY_CLASS.get(kind.__name__, ""), *inherited]).split()
