"""Groups that share nothing are sampled apart when together they fail. The data are simulated."""

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.inference.methods.nuts import groups, method
from lifebayes.inference.methods.nuts.sampler import Effort

TIMES = np.random.default_rng(1).weibull(2, 40) * np.repeat([1, 3], 20)
DATA = lb.Lifetimes(TIMES, columns={"lot": np.repeat(["A", "B"], 20)})
ASKED = ["B10[lot=A]", "B10[lot=B]", "B10[lot=A]/B10[lot=B]"]


@pytest.fixture
def trouble_in_lot_b(monkeypatch):
    """Report one divergence in every run that holds lot B's rows, however hard the sampler tries."""
    honest = method.sample

    def sample(problem, *arguments):
        chains = honest(problem, *arguments)
        chains.statistics["diverging"][:] = False
        chains.statistics["diverging"][0, 0] = TIMES[-1] in problem.target.data.lower
        return chains

    monkeypatch.setattr(method, "sample", sample)
    monkeypatch.setattr(method, "EFFORTS", (Effort(0.8, 300, 1), Effort(0.9, 300, 2)))


@pytest.mark.usefixtures("trouble_in_lot_b")
def test_a_sound_group_keeps_its_answer_against_quadrature_on_its_rows_alone(tmp_path):
    posterior = lb.fit(lb.Model("weibull", by="lot"), DATA, seed=1)
    rows = posterior.estimates(of=ASKED)
    assert [status == "unreliable" for status in rows["status"]] == [False, True, True]
    assert "In the group [lot=B]: 1 transitions diverged" in rows["note"][1]
    assert any("[lot=B]: 1 transitions" in note for note in posterior.provenance()["notes"])
    assert list(posterior.intervals(of=ASKED[:2])["status"]) == ["ok", "ok", "unreliable", "unreliable"]
    assert list(posterior.estimates(of=[f"{name} > 0.5" for name in ASKED[:2]])["status"]) == [
        "ok",
        "unreliable",
    ]
    for row, times in zip(rows.itertuples(), np.split(TIMES, 2), strict=False):
        alone = lb.fit("weibull", lb.Lifetimes(times), "quadrature").estimates(of="B10")["estimate"][0]
        assert abs(row.estimate - alone) < 4 * row.estimate_error

    draws = posterior._solution.run.x
    assert abs(np.corrcoef(draws["shape[lot=A]"].ravel(), draws["shape[lot=B]"].ravel())[0, 1]) < 0.1
    posterior.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").estimates(of=ASKED).equals(rows)


@pytest.mark.usefixtures("trouble_in_lot_b")
def test_groups_that_share_a_parameter_stand_or_fall_together():
    posterior = lb.fit(lb.Model("weibull", by="lot", shared="shape"), DATA, seed=1)
    assert set(posterior.estimates(of=ASKED)["status"]) == {"unreliable"}


def test_groups_are_not_parted_if_their_own_posteriors_do_not_multiply_to_the_whole(monkeypatch):
    solution = lb.fit(lb.Model("weibull", by="lot"), DATA, seed=1, draws=50)._solution
    assert groups.is_product_of_groups(solution.problem, solution.run)
    alone = solution.problem.groups[0][1].target
    monkeypatch.setattr(alone, "log_prior_at", lambda x: 0.0)
    assert not groups.is_product_of_groups(solution.problem, solution.run)
