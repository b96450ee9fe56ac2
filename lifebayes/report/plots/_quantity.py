"""One quantity: its prior and posterior, and the expected loss of each possible estimate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from lifebayes._condense import condense
from lifebayes.errors import NotApplicableError
from lifebayes.inference.methods.integration.integrated import Integrated
from lifebayes.inference.points import prior_density
from lifebayes.inference.posterior import Posterior, solution_of
from lifebayes.inference.solution import LossesLike, Solution
from lifebayes.inference.status.plan import Request
from lifebayes.inference.status.statements import has_no
from lifebayes.losses.formulas import Loss, as_losses
from lifebayes.losses.outcome import USABLE, Row
from lifebayes.losses.quantiles import QuantileLoss
from lifebayes.models.quantities import Quantity, QuantityLike
from lifebayes.models.symbolic.support import Support
from lifebayes.report.plots._canvas import (
    ALERT,
    DATA,
    FIT,
    GREY,
    axes,
    finish,
    literal,
    log_scale,
    mention,
    series,
)
from lifebayes.report.plots._fitted import (
    UNRELIABLE,
    cautions,
    integrated,
    is_sound,
    one_quantity,
    points,
    quantity_label,
)
from lifebayes.report.tables.formats import number
from lifebayes.report.tables.names import name_as_asked

_VALUES = 400  # at which a density is drawn


class Window(NamedTuple):
    """The range of a quantity's axis, and whether it is logarithmic."""

    low: float
    high: float
    log: bool

    def grid(self, size: int) -> np.ndarray:
        return (np.geomspace if self.log else np.linspace)(self.low, self.high, size)

    def on_axis(self, density: np.ndarray, at: np.ndarray) -> np.ndarray:
        """A density as the axis needs it: on a logarithmic one, the density of the logarithm."""
        return density * at if self.log else density

    def apply(self, ax: Axes) -> None:
        if self.log:
            log_scale(ax, "x", self.low, self.high)
        else:
            ax.set_xlim(self.low, self.high)


def posterior(
    posterior: Posterior, of: QuantityLike | None = None, losses: LossesLike = None, *, ax: Axes | None = None
) -> Axes:
    """The prior and posterior densities of one quantity, with each loss's estimate marked.

    NUTS's draws are a histogram, under the density from `exact`, or from `quadrature` for up to two free
    parameters. For a statement such as "B10 > 8000" it shows B10, with a line at 8000.
    """
    solution = solution_of(posterior)
    quantity = one_quantity(solution, of)
    return draw_posterior(solution, quantity, solution.estimate_rows(losses, [quantity]), ax)


def draw_posterior(
    solution: Solution,
    quantity: Quantity,
    rows: list[Row],
    ax: Axes | None,
    unit: str | None = None,
    limits: Sequence[float] = (),
) -> Axes:
    """As `posterior`, given the quantity's estimates. The axis also reaches any `limits` that lie near."""
    if quantity.margin:
        return _draw_statement(solution, quantity, ax, unit)
    quantity = solution.with_sign(quantity)
    draws = _draws(solution, quantity)
    window, said = _window(quantity, draws, rows, 0.002, limits), cautions(solution)
    ax, top = axes(ax), 0.0
    solved = integrated(solution) if solution.chains else solution
    if solved is not solution:
        top = _draw_histogram(ax, draws, window, is_sound(solution))
    sound = solved is not None and _settled(solved, quantity)
    if solved is not None and (sound or solved is solution):
        top = max(top, _draw_density(ax, solved, quantity, window, sound))
        said += [] if sound else [UNRELIABLE]
    _draw_prior(ax, solution, quantity, window, top)
    _mark_estimates(ax, rows, window, top)
    window.apply(ax)
    ax.set_ylim(0, 1.16 * top or 1)
    if (beyond := np.mean(~((draws >= window.low) & (draws <= window.high)))) > 0.02:
        said.append(f"{beyond:.0%} of the posterior is infinite or off the scale.")
    return finish(
        ax,
        quantity_label(solution, quantity, unit),
        "density of the logarithm" if window.log else "density",
        said,
        below=True,
    )


def _draw_statement(solution: Solution, statement: Quantity, ax: Axes | None, unit: str | None) -> Axes:
    """The posterior of the one quantity that a statement compares, with a line at each of its numbers."""
    compared = [side for side in statement.sides if isinstance(side, Quantity)]
    if len(compared) > 1:
        raise NotApplicableError(
            f"{statement.name} compares several quantities, so it has no one density. Plot their ratio."
        )
    (row,) = solution.estimate_rows("SELF", [statement])
    limits = [side for side in statement.sides if isinstance(side, float)]
    ax = draw_posterior(solution, compared[0], [], ax, unit, limits)
    low, high = ax.get_xlim()
    doubt = "" if row["status"] == "ok" else f" ({row['status']})"
    label = f"{statement.name}: probability {number(row['estimate'], 3)}{doubt}"
    for limit in (limit for limit in limits if low <= limit <= high):
        ax.axvline(limit, color=ALERT, linewidth=1.2, label=label and literal(label, 30))
        label = ""
    if label:
        mention(ax, f"{label}; its line is off the scale")
    return finish(ax, quantity_label(solution, compared[0], unit), ax.get_ylabel(), below=True)


def _draw_histogram(ax: Axes, draws: np.ndarray, window: Window, sound: bool) -> float:
    """Draw a sampler's draws, and return the height of the tallest bar."""
    edges = window.grid(41)
    bars = np.histogram(draws, edges)[0] / len(draws) / np.diff(np.log(edges) if window.log else edges)
    ax.stairs(bars, edges, fill=True, color="#BBDCF0" if sound else "#D4D4D4", label="NUTS draws")
    return bars.max()


def _draw_density(ax: Axes, solved: Solution, quantity: Quantity, window: Window, sound: bool) -> float:
    """Draw the posterior density, and return its greatest height away from the ends."""
    at = window.grid(_VALUES)
    curve = window.on_axis(_density(solved, quantity, at), at)
    look: Any = {"color": FIT} if sound else {"color": GREY, "linestyle": ":"}
    ax.plot(at, curve, linewidth=2, label=f"posterior ({solved.method})", **look)
    return np.nan_to_num(curve[4:-4], posinf=0).max()


def _draw_prior(ax: Axes, solution: Solution, quantity: Quantity, window: Window, top: float) -> None:
    """Draw the prior density. An improper one has no height of its own, and is set well below `top`."""
    at = window.grid(_VALUES)
    if (prior := prior_density(solution, quantity, at)) is None:
        mention(ax, "prior: improper" if solution.improper else "prior: not drawn")
        return
    curve = window.on_axis(prior, at)
    if quantity.parameter in solution.improper:
        label = "improper prior, at any height"
        ax.plot(at, curve * 0.2 * top / np.median(curve[curve > 0]), "--", color=DATA, label=label)
    else:
        ax.plot(at, curve, "--", color=DATA, linewidth=1.2, label="prior")


def _mark_estimates(ax: Axes, rows: list[Row], window: Window, top: float) -> None:
    for n, row in enumerate(rows):
        if not window.low <= row["estimate"] <= window.high:
            mention(ax, _caption(row) + ("" if math.isnan(row["estimate"]) else ", off scale"))
            continue
        look = series(n + 1, linestyle="-")
        if row["status"] not in USABLE:
            look |= {"color": GREY, "markerfacecolor": "none", "linestyle": ":"}
        height, label = 1.1 * top * (1 - 0.6 * n / max(len(rows), 8)), literal(_caption(row), 30)
        ax.plot([row["estimate"]] * 2, [0, height], markevery=[1], linewidth=1, label=label, **look)


def expected_loss(
    posterior: Posterior, of: QuantityLike | None = None, losses: LossesLike = None, *, ax: Axes | None = None
) -> Axes:
    """The expected loss of each possible estimate, as a multiple of its least value, the posterior risk.

    A loss whose risk is undefined or unreliable has no curve; the legend says so.
    """
    solution = solution_of(posterior)
    quantity, chosen = one_quantity(solution, of), as_losses(losses)
    return draw_expected_loss(solution, quantity, chosen, solution.estimate_rows(chosen, [quantity]), ax)


def draw_expected_loss(
    solution: Solution,
    quantity: Quantity,
    losses: Sequence[Loss],
    rows: list[Row],
    ax: Axes | None,
    unit: str | None = None,
) -> Axes:
    """As `expected_loss`, given the quantity's estimates under those losses."""
    if quantity.margin:
        raise has_no("curve of expected loss", quantity)
    quantity = solution.with_sign(quantity)
    draws = _draws(solution, quantity)
    window = _window(quantity, draws, rows, 0.05)
    at, (theta, weight) = window.grid(200), _weighted(solution, quantity)
    if isinstance(solution, Integrated) and any(isinstance(loss, QuantileLoss) for loss in losses):
        close = solution.marginals(quantity)[1].points()  # a corner needs far closer points than a grid's
        theta, weight = close.theta.value[::10], close.weight[::10] / close.weight[::10].sum()
    lines, absent = {}, []
    # As the rows have them: a balanced loss there knows the quantity's MLE.
    chosen = [estimand.loss for estimand in solution.plan(Request((quantity,), tuple(losses)))]
    for n, (loss, row) in enumerate(zip(chosen, rows, strict=True)):
        if row["status"] not in USABLE or not row["risk"] > 0:
            why = "no finite positive risk" if row["status"] in USABLE else row["status"]
            absent.append(f"{row['loss']}: {why}")
            continue
        with np.errstate(all="ignore"):
            least, *curve = (weight @ loss(d, theta) / row["risk"] for d in (row["estimate"], *at))
        if not abs(least - 1) < 0.03:
            absent.append(f"{row['loss']}: its risk lies too far in the tail")
            continue
        place = int(np.searchsorted(at, row["estimate"]))
        lines[n] = place, np.insert(at, place, row["estimate"]), np.insert(curve, place, least)
    if not lines:
        raise NotApplicableError(
            f"No expected loss of {name_as_asked(quantity)} can be drawn ({'; '.join(absent)}). "
            "Try another loss, such as ELF."
        )
    ax = axes(ax)
    for n, (place, x, y) in lines.items():
        ax.plot(
            x, np.minimum(y, 1e3), markevery=[place], label=literal(_caption(rows[n]), 30), **series(n + 1)
        )
    for text in absent:
        mention(ax, text)
    window.apply(ax)
    ax.set_ylim(0.9, 2.5)
    label = "expected loss ÷ its least value"
    return finish(
        ax, f"estimate of {quantity_label(solution, quantity, unit)}", label, cautions(solution), below=True
    )


@np.errstate(all="ignore")
def _density(solved: Solution, quantity: Quantity, at: np.ndarray) -> np.ndarray:
    """The posterior density, even if it has not settled; the plot then marks it as unreliable."""
    if isinstance(solved, Integrated):
        return solved.marginals(quantity)[1].density(at)
    return solved.density(quantity, at)


def _draws(solution: Solution, quantity: Quantity) -> np.ndarray:
    return np.atleast_1d(quantity(points(solution)).value)


def _settled(solved: Solution, quantity: Quantity) -> bool:
    try:
        return all(row["status"] == "ok" for row in solved.interval_rows([quantity], 0.95))
    except NotApplicableError:
        return False


def _caption(row: Row) -> str:
    if math.isnan(row["estimate"]):
        return f"{row['loss']}: {row['status']}"
    return f"{row['loss']}: {number(row['estimate'], 4)}" + (
        f" ({row['status']})" if row["status"] != "ok" else ""
    )


def _window(
    quantity: Quantity, draws: np.ndarray, rows: list[Row], tail: float, limits: Sequence[float] = ()
) -> Window:
    """All but the tails of the posterior, and every sound estimate; logarithmic if that is very skewed."""
    finite = draws[np.abs(draws) < 1e100]
    if not len(finite) or not np.ptp(finite):
        raise NotApplicableError(
            f"{name_as_asked(quantity)} is infinite or constant over the posterior, so it has no plot. "
            "Choose another quantity."
        )
    ends = [*np.quantile(finite, [tail, 1 - tail]), *(r["estimate"] for r in rows if r["status"] in USABLE)]
    near = Support(min(ends) - np.ptp(ends), max(ends) + np.ptp(ends)).within(quantity.support)
    ends += filter(near.holds, limits)
    low, high = min(ends), max(ends)
    if quantity.support.low >= 0 and high > 6 * np.median(finite) > 0:
        low = max(low, np.median(finite) * 1e-12)
        margin = (high / low) ** 0.05
        return Window(low / margin, min(high * margin, quantity.support.high), True)
    margin = 0.08 * (high - low or np.ptp(finite))
    floor = quantity.support.low + margin / 100
    return Window(max(low - margin, floor), min(high + margin, quantity.support.high - margin / 100), False)


def _weighted(solution: Solution, quantity: Quantity) -> tuple[np.ndarray, np.ndarray]:
    """A few hundred values of the quantity, with weights that average a loss as the whole posterior does."""
    x, weight = solution.weighted_points()
    values = quantity(x)
    held = (weight > 1e-14) & np.isfinite(values.spread_out) & np.isfinite(values.value)
    y, weight = condense(values.spread_out[held], weight[held])
    return y if values.log is None else np.exp(y), weight
