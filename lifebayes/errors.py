"""What lifebayes raises when it refuses. Each message names the cause and the remedy."""


class InputError(ValueError):
    """The data, model or options were refused. The command prints the message and exits with status 2."""


class ImproperPosteriorError(InputError):
    """The posterior has infinite mass, so no estimate exists."""


class NotApplicableError(InputError):
    """The method cannot serve this model, data set or quantity. The message names one that can."""
