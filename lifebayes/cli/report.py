"""`lifebayes report`."""

from __future__ import annotations

import dataclasses
import logging
from pathlib import Path
from typing import Annotated, Any

import typer

import lifebayes as lb
from lifebayes.cli.options import (
    AtOption,
    DataOptions,
    LevelOption,
    LossOption,
    ModelOptions,
    SamplerOptions,
    option,
)
from lifebayes.report.page.command import spell_command


def report(
    *,
    source: DataOptions,
    modelling: ModelOptions,
    output: Annotated[Path, option("--output", "FILE", "The page to write (default report.html).")] = Path(
        "report.html"
    ),
    of: Annotated[
        list[str] | None,
        option(
            "--of",
            "QUANTITY",
            "What the page answers, as in `fit`. Default: B10, median and mean life. Repeatable.",
        ),
    ] = None,
    loss: LossOption = None,
    method: Annotated[str, option("--method", "METHOD", "nuts (default), exact or quadrature.")] = "nuts",
    level: LevelOption = 0.95,
    title: Annotated[str | None, option("--title", "TEXT", "The page's heading.")] = None,
    unit: Annotated[
        str | None,
        option("--unit", "TEXT", "The data's unit, such as hours or MPa. Default: from the column's name."),
    ] = None,
    no_crosscheck: Annotated[bool, typer.Option("--no-crosscheck", help="Run no other method.")] = False,
    at: AtOption = None,
    sampler: SamplerOptions,
) -> None:
    """One HTML page to send to a colleague.

    It holds the answer in plain words, its warnings, the conclusions and plots. The estimates and the
    cross-check are in a section that --loss opens. Exits with 1, after writing the page, if the methods
    disagree.

    \b
    Example:
      lifebayes report bank-waiting --model weibull --unit minutes --output report.html
    """
    from lifebayes.inference.lifetimes.problem import check_request
    from lifebayes.inference.methods import as_method, as_seed
    from lifebayes.inference.posterior import solution_of
    from lifebayes.models.binding import bind
    from lifebayes.models.model import specify
    from lifebayes.report.page.write import check_for_report, kind_of_analysis, reported, require_method

    model, sampling = modelling.build(), dataclasses.replace(sampler, seed=as_seed(sampler.seed)).keywords
    require_method(as_method(method))
    check_request(specify(model), loss, of, level)
    data = source.read(model)
    reported(bind(specify(model), data), of, at)  # refuses mistyped conditions before the fit
    posterior = lb.fit(model, data, method, **sampling)
    solution = solution_of(posterior)
    quantities = reported(solution.model, of, at)
    checked = None if no_crosscheck else check_for_report(solution, loss, quantities, sampling)
    name = "standard input" if source.data == "-" else Path(source.data).name
    wording: dict[str, Any] = {"level": level, "title": title, "unit": unit}
    options = dataclasses.asdict(modelling) | dataclasses.asdict(source.reading)
    options |= {
        "scheme": source.scheme,
        "of": of,
        "at": at,
        "loss": loss,
        "method": method,
        **wording,
        "no_crosscheck": no_crosscheck,
        **sampling,
    }
    command = spell_command(source.data, options | {"output": output})
    wording["title"] = title or f"{kind_of_analysis(data, unit)} of {name}"
    lb.write_report(
        posterior,
        output,
        loss,
        of,
        crosscheck=False if checked is None else checked,
        command=command,
        at=at,
        scheme=source.scheme,
        **wording,
    )
    disagree = checked is not None and bool((checked["verdict"] == "disagrees").any())
    logging.getLogger("lifebayes").info(
        f"Wrote {output}.{' The methods DISAGREE: see the page.' if disagree else ''}"
    )
    raise typer.Exit(int(disagree))
