"""The compiled density of models with a design, against the PyMC model and the density in NumPy."""

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.models.joint.joint_model import JointModel
from lifebayes.models.joint.sampler_layout import Layout, sampler_data
from lifebayes.models.joint.sampler_model import FusedLogPosterior
from lifebayes.models.model import specify
from tests.models.joint.test_definition import assert_same_density, slopes

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Numba will use object mode")]
rng, rows = np.random.default_rng(1), np.arange(60)
COLUMNS = {
    "x": rng.normal(size=60),
    "lot": np.array(["A", "B"])[rows % 2],
    "batch": rows // 12,
    "day": rows % 4,
}
COLUMNS["many"] = np.array([f"level {n // 2}" for n in rows])
DATA = lb.Lifetimes(rng.weibull(2, 60), rows % 5 > 0, 1 + rows % 3, columns=COLUMNS)


def test_competing_risks_with_a_formula_against_the_pymc_model():
    data = lb.Lifetimes(DATA.lower, DATA.failed, component=rows % 3 * DATA.failed, columns=COLUMNS)
    assert_same_density(lb.Model("min(weibull,exponential)", formulas={"scale1": "x + lot"}), data)


@pytest.mark.parametrize(("family", "block_rows"), [("lognormal", 8), ("gamma", 1)])
def test_any_number_of_rows_in_blocks_or_singly_against_the_density_in_numpy(family, block_rows):
    model = specify(lb.Model(family, formulas="life ~ x"))
    kinds, compiled, z = (("failure", 0), ("survivor", 0)), None, np.array([0.2, -0.3, 0.1])
    for count in range(3, 23):  # so that a last block is filled to every degree
        joint = JointModel(model, DATA.take(np.arange(count)))
        assert Layout(joint, kinds).terms["survivor", 0].block_rows == block_rows
        compiled = compiled or FusedLogPosterior(joint, kinds).source.compile(final_function=True)
        value, gradient = compiled(z, sampler_data(joint, kinds, np.zeros(3), np.eye(3)))
        assert value == pytest.approx(joint.log_density(list(z)), rel=1e-10)
        by_differences = slopes(lambda at, joint=joint: joint.log_density(list(at)), z)
        np.testing.assert_allclose(gradient, by_differences, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        lb.Model("weibull", {"scale:x": 0.2}, formulas={"scale": "x + (1|batch) + (1|day)", "shape": "lot"}),
        lb.Model("exponential", formulas={"rate": "many"}),
    ],
    ids=["two kinds of batch and a fixed coefficient", "a factor with many levels"],
)
def test_in_any_frame_against_the_density_in_numpy_and_its_differences(model):
    joint, rng = JointModel(specify(model), DATA), np.random.default_rng(2)
    size, kinds = len(joint.free), joint.likelihood.kinds
    for block in joint.transform.effects:
        block.information = rng.uniform(0, 5, len(block.information))
    compiled = FusedLogPosterior(joint, kinds).source.compile(final_function=True)
    for full in (0, 3, size):
        centre, z = rng.uniform(-0.3, 0.3, (2, size))
        frame = (
            np.tril(rng.uniform(-0.2, 0.2, (size, size)), -1) * (np.arange(size) < full) + np.eye(size) / 2
        )

        def log_density(z, centre=centre, frame=frame):
            return joint.log_density(list(centre + frame @ z))

        value, gradient = compiled(z, sampler_data(joint, kinds, centre, frame))
        assert value == pytest.approx(log_density(z), rel=1e-10)
        np.testing.assert_allclose(gradient, slopes(log_density, z), rtol=1e-6, atol=1e-6)
