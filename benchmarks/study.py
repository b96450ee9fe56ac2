"""The Weibull-Lomax paper's study: 4 schemes, 2 priors, 1000 replications, 3 methods, 5 losses."""

from collections.abc import Sequence

import numpy as np

import lifebayes as lb
from benchmarks import by_loop
from benchmarks.cases import CASES, model_of, say, timed

CASE = CASES["weibull-lomax"]
SCHEMES = ["progressive(1*15)", "progressive((3,0,0)*5)", "progressive(1*25)", "progressive((5,0,0,0,0)*5)"]
LOSSES = ["SELF", "LINEX(0.5)", "LINEX(-0.5)", "GE(0.5)", "GE(-0.5)"]
REPLICATIONS, SUBSET = 1000, 15


def study(replications: int, schemes: Sequence[str] = SCHEMES) -> lb.Study:
    return lb.Study(
        model="weibull-lomax",
        truth=CASE.truth,
        fixed=CASE.fixed,
        schemes=schemes,
        priors={"informative": CASE.priors, "jeffreys": {"*": "jeffreys"}},
        methods=["mle", "lindley", "tierney-kadane"],
        losses=LOSSES,
        replications=replications,
    )


def run() -> None:
    from lifebayes.data.schemes import as_scheme

    model = model_of("weibull-lomax")
    samples = [as_scheme(s).simulate(model.at(**CASE.truth), seed) for s in SCHEMES for seed in range(SUBSET)]
    seconds, results = timed(lambda: [by_loop.replication(data) for data in samples])
    gaps = [
        lb.fit(model, data, method).estimates(LOSSES)["estimate"]
        / result["informative", method][..., 0].ravel()
        - 1
        for data, result in zip(samples, results, strict=True)
        for method in ("lindley", "tierney-kadane")
    ]
    gap = np.nanmedian(np.abs(gaps))
    remark = f"the loop is timed on {SUBSET} of every {REPLICATIONS}; median gap in estimates {gap:.0e}"
    two, rows = timed(lb.simulate, study(REPLICATIONS), workers=2, progress=False)
    say("the study, 2 workers", two, seconds * REPLICATIONS / SUBSET, 20, remark)
    one, same = timed(lb.simulate, study(REPLICATIONS), workers=1, progress=False)
    say(
        "the study, 2 workers against 1",
        two,
        one,
        1.7,
        "identical results" if rows.equals(same) else "RESULTS DIFFER",
    )
