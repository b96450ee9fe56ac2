"""`lifebayes predict`."""

from __future__ import annotations

from typing import Annotated

import lifebayes as lb
from lifebayes.cli.options import (
    AtOption,
    DataOptions,
    LevelOption,
    ModelOptions,
    OutputOptions,
    SamplerOptions,
    option,
)
from lifebayes.report.tables.prediction import prediction_layout


def predict(
    *,
    source: DataOptions,
    modelling: ModelOptions,
    horizon: Annotated[
        float | None,
        option(
            "--horizon",
            "H",
            "Count the survivors that will fail within this much more time; "
            "for a Nevada table, in each period.",
        ),
    ] = None,
    age: Annotated[
        list[str] | None,
        option(
            "--age",
            "AGE",
            "Give the remaining life at this age, or at all the survivors' ages with all. "
            "Default: up to 20 of theirs. Repeatable.",
        ),
    ] = None,
    nth: Annotated[
        list[int] | None,
        option(
            "--nth",
            "J",
            "Give the time until the J-th failure still to come among the survivors. Repeatable.",
        ),
    ] = None,
    among: Annotated[
        int | None, option("--among", "M", "Make --nth the J-th failure of M new units instead.")
    ] = None,
    method: Annotated[str, option("--method", "METHOD", "nuts (default), quadrature or exact.")] = "nuts",
    level: LevelOption = 0.95,
    at: AtOption = None,
    sampler: SamplerOptions,
    out: OutputOptions,
) -> None:
    """New and remaining lives, and failures to come.

    \b
    Example:
      lifebayes predict windshield-labelled --model weibull --horizon 0.5
    """
    from lifebayes.studies.prediction.order_statistics import check_orders
    from lifebayes.studies.prediction.predict import check_prediction

    model, ages = modelling.build(), age or None
    check_prediction(horizon, ages, level)
    check_orders(nth, among)
    posterior = lb.fit(model, source.read(model), method, **sampler.keywords)
    rows = lb.predict(
        posterior, horizon, ages=ages, level=level, seed=sampler.seed, at=at, nth=nth, among=among
    )
    out.emit(rows, rows.attrs, lambda: prediction_layout(rows))
