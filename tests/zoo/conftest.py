import pytensor
import pytest


@pytest.fixture
def double_precision():
    """Left alone, PyMC 5 works out a constant such as ln 0.5 in single precision."""
    with pytensor.config.change_flags(cast_policy="numpy+floatX"):
        yield
