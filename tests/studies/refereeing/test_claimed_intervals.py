"""Claims on intervals, MLEs, standard errors and sampled values, against exponential theory and SciPy."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifebayes as lb

# The posterior of the rate is gamma(6, 21). The MLE is 4/20, and its standard error is MLE/√4.
DATA, MODEL = lb.Lifetimes([1.0, 3.0, 6.0, 10.0]), lb.Model("exponential", priors="gamma(2,1)")
POSTERIOR = stats.gamma(6, scale=1 / 21)
_BELOW = optimize.brentq(lambda p: np.subtract(*POSTERIOR.pdf(POSTERIOR.ppf([p, p + 0.95]))), 1e-6, 0.049)
HDI, EQUAL = POSTERIOR.ppf([_BELOW, _BELOW + 0.95]), POSTERIOR.interval(0.95)


def check(text, model=MODEL, data=DATA, **options):
    return lb.check_claims(model, data, io.StringIO(text), **options)


def ends(pair, digits=5):
    return ",".join(f"{end:.{digits}f}" for end in pair)


@pytest.mark.parametrize("method", [None, "quadrature", pytest.param("nuts", marks=pytest.mark.slow)])
def test_credible_intervals_against_scipys_gamma(method):
    lines = [f"{ends(EQUAL)},,", f"{ends(HDI)},,", f"{ends(POSTERIOR.interval(0.8))},ETI,80%", "0.2,0.9,,"]
    rows = check("\n".join(["lower,upper,interval,level", *lines]), method=method, seed=1)
    assert list(rows["verdict"]) == ["matches"] * 6 + ["differs"] * 2
    assert list(rows["interval"][:6:2]) == ["equal-tailed", "hdi", "equal-tailed"]
    assert list(rows["level"][:6:2]) == [0.95, 0.95, 0.8]


def test_an_interval_is_held_to_its_named_kind_and_its_ends_to_one_kind():
    rows = check(f"lower,upper,kind\n{ends(EQUAL)},HPD\n{ends([HDI[0], EQUAL[1]])},")
    assert list(rows["verdict"][:2]) == ["differs"] * 2
    assert sorted(rows["verdict"][2:]) == ["differs", "matches"]
    assert list(check(f"lower,upper\n{ends(np.add(EQUAL, 1e-4))}")["verdict"]) == ["differs"] * 2


def test_the_mle_its_error_and_both_wald_intervals_against_exponential_theory():
    plain, logged = 0.2 + 0.196 * np.array([-1, 1]), 0.2 * np.exp(0.98 * np.array([-1, 1]))
    lines = [f"0.2000,0.1000,{ends(plain, 7)},", f"0.2000,0.1100,{ends(logged)},", "0.2000,,0,0.4576,99"]
    rows = check("\n".join(["MLE,Std. Error,lower,upper,level", *lines]))
    assert list(rows["verdict"]) == ["matches"] * 5 + ["differs"] + ["matches"] * 5
    assert list(rows["interval"][rows["field"] == "lower"]) == ["plain-wald", "log-wald", "plain-wald"]
    assert set(rows["loss"]) == {"MLE"} and list(rows["field"][:2]) == ["estimate", "standard_error"]


def test_a_papers_mixed_table_gives_each_number_to_its_own_method():
    text = "loss,estimate,se,lower,upper\nMLE,0.200,0.100,0.004,0.396\n"
    text += f"SEL,0.286,{6**0.5 / 21:.4f},{ends(HDI)}\n"
    rows = check(text + f'ABS,{POSTERIOR.median():.6f},,,\n"balanced(SELF,0.3)",{0.06 + 0.2:.6f},,,')
    assert set(rows["verdict"]) == {"matches"}
    assert list(rows["method"]) == ["mle"] * 4 + ["exact"] * 6 and rows["field"][5] == "sd"
    assert "posterior standard deviation" in " ".join(rows.attrs["notes"])


def metropolis(chains, draws, rng):
    """A random walk on the posterior, as papers run it, shaped (chain, draw)."""
    x, found = POSTERIOR.rvs(chains, random_state=rng), []
    for _ in range(draws):
        new = np.abs(x + 0.1 * rng.normal(size=chains))
        x = np.where(np.log(rng.random(chains)) < 5 * np.log(new / x) - 21 * (new - x), new, x)
        found.append(x)
    return np.transpose(found)


def test_correct_metropolis_values_match_once_their_draws_are_given_and_wrong_ones_still_differ():
    draws = np.sort(metropolis(30, 10_000, np.random.default_rng(1)))
    first = (draws[:, 9500:] - draws[:, :500]).argmin(1)
    numbers = {"estimate": draws.mean(1), "risk": draws.var(1)}
    numbers |= {"lower": draws[range(30), first], "upper": draws[range(30), first + 9500]}
    claimed = pd.DataFrame(numbers).map("{:.6f}".format).assign(interval="hpd")
    assert (lb.check_claims(MODEL, DATA, claimed)["verdict"] == "differs").mean() > 0.9
    rows = lb.check_claims(MODEL, DATA, claimed, claimed_draws=10_000)
    assert set(rows["verdict"]) == {"matches"} and "claim's draws" in rows["note"][0]
    # The error of a mean of 1000 independent draws, times the 4.9 errors that 120 claims are allowed.
    assert rows["claimed_error"][0] == pytest.approx(4.93 * POSTERIOR.std() / 1000**0.5, rel=0.2)
    wrong = check('estimate,draws,ess\n0.3200,"10,000",\n0.2950,10000,\n0.2950,10000,10000\n0.2950,,')
    assert list(wrong["verdict"]) == ["differs", "matches", "differs", "differs"]


def test_a_key_that_is_both_a_quantity_and_a_loss_is_the_quantity():
    b10 = -np.log(0.9) * 21 / 5
    claimed = {("quantile(0.1)", "SELF"): b10, ("rate", "QUANTILE(0.1)"): POSTERIOR.ppf(0.1), "MLE": 0.2}
    rows = lb.check_claims(MODEL, DATA, lambda data: claimed)
    assert list(rows["loss"]) == ["SELF", "QUANTILE(0.1)", "MLE"] and set(rows["verdict"]) == {"matches"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lower,upper,interval\n0.1,0.5,bootstrap", "Unknown kind of interval"),
        ("lower,upper,level\n0.1,0.5,100", "level is"),
        ("estimate,draws\n0.3,many", "number of draws"),
        ("estimate,draws\n0.3,10.000", "too few"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(lb.InputError, match=message):
        check(text)


def test_the_command_takes_the_draws_and_names_the_interval(command, tmp_path):
    (tmp_path / "claims.csv").write_text(f"estimate,lower,upper\n0.2881,{ends(np.add(EQUAL, 0.001))}\n")
    (tmp_path / "data.csv").write_text("time\n1\n3\n6\n10\n")
    call = ["check", tmp_path / "data.csv", "--model", "exponential", "--prior", "gamma(2,1)"]
    assert command(*call, "--claimed", tmp_path / "claims.csv").status == 1
    run = command(*call, "--claimed", tmp_path / "claims.csv", "--claimed-draws", 10000)
    assert run.status == 0 and "lower, 95% equal-tailed" in run.out
    assert "--claimed-draws is for" in command(*call, "--claimed-draws", 10000).err
