"""One parameter's factor in each term of the posterior: its integral, and its moments."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from lifebayes._arrays import log_sum_exp
from lifebayes.errors import NotApplicableError
from lifebayes.inference.methods.integration.grid import Grid, log_stretch_slope, stretch, unstretch
from lifebayes.losses.expectations import Moment
from lifebayes.models.distributions.curves.curves import Coordinates

_CHUNK = 2**21  # terms × nodes in one pass
_MOST_NODES = 2**20  # on each side of a line's centre
_LEAST_DEPTH = 10  # a resolved log density falls far less than this from its highest node to the next
Table = tuple[np.ndarray, np.ndarray, np.ndarray]  # a line's nodes, and `base` and `logs` at them


@dataclass
class GammaForm:
    """θ^(a-1) exp(-b θ), with one b for each term."""

    a: float
    b: np.ndarray

    def log_integrals(self) -> np.ndarray:
        return -self.a * np.log(self.b / self.b.min())  # less a constant

    def log_densities(self, x: float) -> np.ndarray:
        """Each term's normalised log density of x = ln θ."""
        return self.a * (np.log(self.b) + x) - self.b * np.exp(x) - special.gammaln(self.a)

    def log_moments(self, moment: Moment) -> Any:
        if moment.kind == "K":
            return -self.a * np.log1p(-moment.s / self.b)
        return _log_rising(self.a, moment.s) - moment.s * np.log(self.b)

    def mean_logs(self) -> np.ndarray:
        return special.digamma(self.a) - np.log(self.b)


@dataclass
class BetaForm:
    """θ^(a-1) (1-θ)^(b-1), with one a and b for each term."""

    a: np.ndarray
    b: np.ndarray

    def log_integrals(self) -> np.ndarray:
        return special.betaln(self.a, self.b)

    def log_densities(self, x: float) -> np.ndarray:
        """Each term's normalised log density of x = logit θ."""
        return -self.a * np.logaddexp(0, -x) - self.b * np.logaddexp(0, x) - self.log_integrals()

    def log_moments(self, moment: Moment) -> Any:
        if moment.kind == "K":
            return np.log(special.hyp1f1(self.a, self.a + self.b, moment.s))
        return _log_rising(self.a, moment.s) - _log_rising(self.a + self.b, moment.s)

    def mean_logs(self) -> np.ndarray:
        return special.digamma(self.a) - special.digamma(self.a + self.b)


def _log_rising(a: Any, s: float) -> Any:
    """ln Γ(a + s)/Γ(a); NaN where the moment that it stands for is infinite."""
    ratio = np.log(special.poch(a, s))
    return np.where(
        a + s > 0, np.where(np.isfinite(ratio), ratio, special.gammaln(a + s) - special.gammaln(a)), np.nan
    )


def closed_moment(form: GammaForm | BetaForm, log_weight: np.ndarray, moment: Moment) -> float:
    """The expectation over a mixture of such forms."""
    if moment.kind == "E log":
        return np.exp(log_weight) @ form.mean_logs()
    value = log_sum_exp(log_weight + form.log_moments(moment))
    return np.exp(value) if moment.kind == "M" else value


@dataclass
class Line:
    """Where a parameter lies: `at(u)` gives its coordinates, and its log prior density over u."""

    centre: float
    scale: float
    at: Callable[[np.ndarray], tuple[Coordinates, np.ndarray]]
    closeness: float = 1.0  # shortens the steps, where the scale is set by the gap between narrow modes


@dataclass
class ParameterFactor:
    """Terms whose logarithms are base(x) + powers · logs(x), each with its own row of `powers`.

    `form` is their closed form where the prior is conjugate. Otherwise they are integrated along a line.
    """

    name: str
    line: Line
    base: Callable[[np.ndarray], np.ndarray]
    logs: Callable[[np.ndarray], np.ndarray]
    powers: np.ndarray
    form: GammaForm | BetaForm | None = None
    _tables: dict[float, Table] = field(default_factory=dict, init=False)

    def _unresolved(self) -> NotApplicableError:
        return NotApplicableError(
            f"exact cannot integrate over {self.name}: its posterior is too narrow to be resolved. "
            f"Widen the prior, or fix {self.name} if it is known."
        )

    def _tabulate(self, step: float) -> Table:
        if step not in self._tables:
            self._tables[step] = self._table(step)
        return self._tables[step]

    def _table(self, step: float) -> Table:
        widest, step = unstretch(1e6 / self.line.scale), step * self.line.closeness
        # Where rounding swamps the density, one mode passes for several, or all the nodes are one float.
        if widest / step > _MOST_NODES or step * self.line.scale < 16 * np.spacing(abs(self.line.centre)):
            raise self._unresolved()
        z = step * np.arange(-(widest // step), widest // step + 1)
        x, log_prior = self.line.at(self.line.centre + self.line.scale * stretch(z))
        base = np.fmax(log_prior + self.base(x[self.name]), -np.inf)
        return z, base - base.max(), np.fmax(self.logs(x[self.name]), -1e290)

    def log_integrals(self, step: float) -> np.ndarray:
        """Less a constant."""
        if self.form:
            return self.form.log_integrals()
        z, base, logs = self._tabulate(step)
        base = base + log_stretch_slope(z)
        order = np.argsort(self.powers.sum(1))
        trial = (
            base + self.powers[order[np.linspace(0, len(order) - 1, min(64, len(order))).astype(int)]] @ logs
        )
        used = np.flatnonzero((trial > trial.max(1, keepdims=True) - 60).any(0))
        nodes = slice(max(used[0] - 1, 0), used[-1] + 2)
        chunks = np.array_split(self.powers, len(self.powers) * len(z[nodes]) // _CHUNK + 1)
        return np.concatenate(
            [log_sum_exp(base[nodes] + chunk @ logs[:, nodes], (1,))[:, 0] for chunk in chunks]
        )

    def log_densities_at_centre(self, step: float) -> np.ndarray:
        """Each term's normalised log density over the line's u, at its centre."""
        line = self.line
        if self.form:  # the coordinate is then linear in u
            x, further = line.at(line.centre + np.arange(2.0))[0][self.name]
            return self.form.log_densities(x) + np.log(further - x)
        z, base, logs = self._tabulate(step)
        centre, log_width = len(z) // 2, np.log(step * line.closeness * line.scale)
        return base[centre] + self.powers @ logs[:, centre] - self.log_integrals(step) - log_width

    def shares(self, terms: np.ndarray, nodes: slice, step: float) -> np.ndarray:
        """The share of each of these terms at each of these nodes, which must hold nearly all its mass."""
        z, base, logs = self._tabulate(step)
        heights = (base + log_stretch_slope(z))[nodes] + self.powers[terms] @ logs[:, nodes]
        return np.exp(heights - log_sum_exp(heights, (1,)))

    def marginal(self, powers: np.ndarray, log_weight: np.ndarray, step: float) -> Grid:
        """The mixture of the terms with these powers, each normalised and then weighted."""
        z, base, logs = self._tabulate(step)
        log_volume, height = log_stretch_slope(z), np.full(len(z), -np.inf)
        for rows in np.array_split(
            np.arange(len(powers)), min(len(powers) * len(z) // _CHUNK + 1, len(powers))
        ):
            terms = base + powers[rows] @ logs
            terms += log_weight[rows, None] - log_sum_exp(terms + log_volume, (1,))
            height = np.logaddexp(height, log_sum_exp(terms, (0,))[0])
        if np.count_nonzero(height > height.max() - _LEAST_DEPTH) == 1:  # every step would find a risk of 0
            raise self._unresolved()

        def locate(axes: list[np.ndarray]) -> Coordinates:
            return self.line.at(self.line.centre + self.line.scale * stretch(axes[0]))[0]

        return Grid([z], locate, (height - height.max())[None], log_volume)
