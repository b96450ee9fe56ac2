"""The earlier name of a distribution with failure modes."""

from lifebayes.models.distributions.nodes.distribution import Distribution
from lifebayes.models.distributions.nodes.minimum import cause_rule as cause_rule


class Competing(Distribution):
    """A distribution that `has_failure_modes`."""
