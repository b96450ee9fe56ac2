"""Which expectations each requested row rests on, and whether they exist."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lifebayes.inference.optimise.newton import over_points
from lifebayes.inference.problem import Problem, density_of, has_mode, tail_paths_of
from lifebayes.inference.status.balance import with_balance
from lifebayes.inference.status.crossings import crossing_paths, quantity_ridges
from lifebayes.inference.status.estimand import Averaged, CheckedMoment, Estimand, ExpectedLoss
from lifebayes.inference.status.integrands import CrossSections, has_own_ridges, integrand_ridges
from lifebayes.inference.tails.paths import Path
from lifebayes.inference.tails.poles import find_pole
from lifebayes.inference.tails.verdicts import OUTER_DEPTH, Tail, TailPaths
from lifebayes.inference.target import Target
from lifebayes.losses.base import BuiltInLoss
from lifebayes.losses.expectations import Moment, Values
from lifebayes.losses.formulas import Loss, check_sign
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.symbolic.support import REAL, Coordinates

_OVERFLOW = 600.0  # beyond this coordinate a parameter's value nears the limits of double precision
_LIVES = ("quantile", "mttf", "rmst")  # even without a logarithm they are computed stably, and have no pole
_FAR_FROM_ZERO = 10.0  # in a quantity's own spreads
_SEVERITY = {"finite": 0, "remote": 1, "bulk": 2, "undefined": 3}

Sections = Callable[[tuple[Problem, ...]], CrossSections]  # which are kept for the next quantity


class Request(NamedTuple):
    """A row for each quantity and, within it, each loss."""

    quantities: tuple[Quantity, ...]
    losses: tuple[Loss, ...]


def plan(problem: Problem, request: Request) -> list[Estimand]:
    """The rows to compute. The plan is kept, for the next method that is given the same objects."""
    return problem.together(_plans, request, needs=has_mode)


@np.errstate(all="ignore")
def along_tails(
    problems: Sequence[Problem], quantity: Quantity, tail_paths: TailPaths | None = None
) -> tuple[TailPaths, Values]:
    """The paths that bear on a quantity, unless others are given, and its values along them."""
    tail_paths = tail_paths or tail_paths_of(problems, wide=not quantity.parameter)
    return tail_paths, _along(tail_paths, _coordinates(problems, tail_paths), quantity, problems[0].target)


def with_sign(problem: Problem, quantity: Quantity) -> Quantity:
    return quantity.as_positive if _is_positive([problem], quantity)[0] else quantity


def _coordinates(problems: Sequence[Problem], tail_paths: TailPaths) -> Coordinates:
    return density_of(problems).coordinates(
        list(tail_paths.points.transpose(2, 0, 1)), tail_paths.owner[:, None]
    )


def _along(tail_paths: TailPaths, x: Coordinates, quantity: Quantity, target: Target) -> Values:
    theta = quantity(x).map(lambda array: np.broadcast_to(array, tail_paths.height.shape))
    if quantity.parameter or quantity.linear:
        return theta
    sizes = [np.abs(x[name]) for name in target.free if name not in target.never_exponentiated]
    extreme = np.max(sizes, axis=0, initial=0) > _OVERFLOW
    overflowed = ~np.isfinite(theta.spread_out)
    # A user's function is not computed on the log scale, so it overflows much sooner.
    spoilt = extreme | (overflowed & (tail_paths.height < -1000))
    if quantity.is_log or quantity.kind in (*_LIVES, "cv"):
        spoilt = overflowed & (extreme | (not quantity.may_be_infinite))
    known = theta.map(lambda array: np.where(spoilt, np.nan, array))
    if theta.log is None:
        return known
    # Of a value that underflows, only the logarithm is lost.
    return known._replace(value=np.where((theta.value == 0) & ~extreme, 0.0, known.value))


def _is_positive(problems: Sequence[Problem], quantity: Quantity) -> np.ndarray:
    """Whether a user's function proves positive: it counts as such if it is so wherever the paths lead."""
    if quantity.parameter or quantity.linear or quantity.support != REAL:
        return np.zeros(len(problems), dtype=bool)
    tail_paths, theta = along_tails(problems, quantity)
    fine = np.where(tail_paths.height >= -OUTER_DEPTH, theta.value > 0, ~(theta.value < 0))
    return fine.all(1)[tail_paths.members].all(1)


@np.errstate(all="ignore")
def _plans(problems: Sequence[Problem], request: Request) -> list[list[Estimand]]:
    plans: list[list[Estimand]] = [[] for _ in problems]
    by_kind: dict[tuple[bool, bytes], tuple[TailPaths, Coordinates]] = {}
    sections = functools.cache(CrossSections)
    for given in request.quantities:
        positive = _is_positive(problems, given)
        for sign in set(positive.tolist()):
            quantity, places = given.as_positive if sign else given, np.flatnonzero(positive == sign)
            chosen, key = [problems[n] for n in places.tolist()], (not quantity.parameter, places.tobytes())
            if key not in by_kind:
                tail_paths = tail_paths_of(chosen, wide=not quantity.parameter)
                by_kind[key] = tail_paths, _coordinates(chosen, tail_paths)
            tail_paths, x = by_kind[key]
            theta = _along(tail_paths, x, quantity, chosen[0].target)
            plain = [loss.unbalanced for loss in request.losses]
            asked = _estimands(chosen, quantity, plain, tail_paths, theta, sections)
            for n, estimands in zip(places.tolist(), asked, strict=True):
                plans[n] += with_balance(problems[n], estimands, request.losses)
    return plans


def _estimands(
    problems: Sequence[Problem],
    quantity: Quantity,
    losses: Sequence[Loss],
    tail_paths: TailPaths,
    theta: Values,
    sections: Sections,
) -> list[list[Estimand]]:
    """For each problem, one quantity's rows. Problems with the same verdicts share the same objects."""
    for loss in losses:
        check_sign(loss, quantity.name, quantity.support.low >= 0)
    formulas = [loss for loss in losses if isinstance(loss, BuiltInLoss)]
    moments = list(dict.fromkeys(moment for loss in formulas for part in loss.needs for moment in part))
    centres = theta.value[tail_paths.members[:, 0], 0]
    custom = [[ExpectedLoss(loss, d) for loss in losses if loss not in formulas] for d in centres]
    kept = problems[0].verdicts.setdefault(quantity, {}) if len(problems) == 1 and not custom[0] else {}
    if tuple(moments) in kept:
        judged = [kept[tuple(moments)]]
    elif problems[0].groups:  # a target with groups is never in a stack
        judged = [_judge_by_group(problems[0], quantity, moments, custom[0], sections)]
    else:
        judged = _judge_fully(problems, quantity, moments, custom, sections, (tail_paths, theta))
    kept[tuple(moments)] = judged[0]

    plans, known = [], {}
    for problem, expected_losses, tails in zip(problems, custom, judged, strict=True):
        key = *expected_losses, *tails, (pole := _pole(problem, quantity))
        if key not in known:
            averaged: list[Averaged] = [*moments, *expected_losses]
            needs = {
                m: CheckedMoment(m, _verdict(quantity, m, t, pole))
                for m, t in zip(averaged, tails, strict=True)
            }
            parts: dict[Loss, Any] = {f: f.needs for f in formulas} | {
                e.loss: ((e,), ()) for e in expected_losses
            }
            unchecked = problem.unchecked(quantity.uses)
            known[key] = [
                Estimand(
                    problem.target,
                    quantity,
                    loss,
                    [needs[m] for m in first],
                    [needs[m] for m in second],
                    unchecked="" if all(_is_bounded(quantity, m) for m in (*first, *second)) else unchecked,
                )
                for loss in losses
                for first, second in [parts[loss]]
            ]
        plans.append(known[key])
    return plans


def _judge_fully(
    problems: Sequence[Problem],
    quantity: Quantity,
    shared: Sequence[Averaged],
    separate: Sequence[Sequence[Averaged]],
    sections: Sections,
    along: tuple[TailPaths, Values] | None = None,
) -> list[list[Tail]]:
    """As `_judge`, on the posterior's paths and then on those that the quantity calls for."""
    judged = _judge(*(along or along_tails(problems, quantity)), shared, separate)
    averaged = [[*shared, *more] for more in separate]
    if has_own_ridges(problems[0], quantity):
        _judge_on_own_ridges(problems, quantity, averaged, judged, sections)
    elif problems[0].marginals.subspace is not None:
        _judge_across_marginals(problems[0], quantity, averaged[0], judged[0])
    return judged


def _judge_by_group(
    problem: Problem,
    quantity: Quantity,
    shared: Sequence[Averaged],
    separate: Sequence[Averaged],
    sections: Sections,
) -> list[Tail]:
    """The worst of the verdicts in the groups that a quantity hangs on, each judged as if it were alone."""
    used = [pair for pair in problem.groups if pair[0].bears_on(quantity)]
    verdicts = _judge_fully([problem], quantity, shared, [separate], sections) if len(used) != 1 else []
    mode, kept = problem.mode.point, problem.integrands.setdefault(quantity, {})
    for group, alone in used:
        within = group.restrict(quantity, problem.target.coordinates(list(mode)))
        (tails,) = _judge_fully([alone], within, shared, [separate], sections)
        verdicts.append([tail._replace(direction=group.widen(tail.direction)) for tail in tails])
        ridges = [group.embed(path, mode) for path in alone.paths(wide=False) if len(path.spreads)]
        for averaged in (*shared, *separate):
            more = [group.embed(path, mode) for path in alone.integrands.get(within, {}).get(averaged, ())]
            kept[averaged] = [*kept.get(averaged, ()), *ridges, *more]
    return [max(tails, key=lambda tail: _SEVERITY[tail.verdict]) for tails in zip(*verdicts, strict=True)]


def _judge_across_marginals(
    problem: Problem, quantity: Quantity, averaged: Sequence[Averaged], judged: list[Tail]
) -> None:
    """Judge again, on the paths beside the marginal ridges, each expectation that may yet prove infinite."""
    doubtful = {
        expectation: tail.infinite
        for expectation, tail in zip(averaged, judged, strict=True)
        if tail.verdict != "undefined" and not _is_bounded(quantity, expectation)
    }
    if not doubtful:
        return
    known = problem.paths(wide=not quantity.parameter) + crossing_paths(problem, quantity, doubtful)

    def judge(paths: list[Path], wanted: list[Averaged]) -> list[Tail]:
        return _judge(*along_tails([problem], quantity, TailPaths([paths])), wanted, [[]])[0]

    for expectation, tail in zip(doubtful, judge(known, list(doubtful)), strict=True):
        more = [] if tail.infinite else quantity_ridges(problem, quantity, expectation)
        judged[averaged.index(expectation)] = judge(known + more, [expectation])[0] if more else tail


def _judge(
    tail_paths: TailPaths, theta: Values, shared: Sequence[Averaged], separate: Sequence[Sequence[Averaged]]
) -> list[list[Tail]]:
    """For each posterior, the verdicts on the `shared` expectations and then on its `separate` ones."""
    centred = _centred(tail_paths, theta)
    sizes = [
        _log_size(averaged, centred if isinstance(averaged, Moment) and averaged.kind == "M" else theta)
        for averaged in shared
    ]
    for each in zip(*separate, strict=True):
        values = (theta.map(operator.itemgetter(tail_paths.owner == n)) for n in range(len(each)))
        sizes.append(
            np.concatenate([expectation.log_size(at) for expectation, at in zip(each, values, strict=True)])
        )
    return tail_paths.judge(np.array(sizes))


def _log_size(averaged: Averaged, theta: Values) -> np.ndarray:
    """A positive power of a value that has underflowed is negligible. A negative one stays unknown."""
    size = averaged.log_size(theta)
    if isinstance(averaged, Moment) and averaged.kind != "K" and averaged.s > 0:
        return np.where((theta.value == 0) & np.isnan(size), -np.inf, size)
    return size


def _centred(tail_paths: TailPaths, theta: Values) -> Values:
    """The size of a signed quantity as measured from its value at the mode, if that is far from zero.

    The same moments exist. But a tail that is negligible beside E[θ²] can still make most of the variance.
    """
    if theta.log is not None:
        return theta
    centre = theta.value[tail_paths.members[tail_paths.owner, 0], :1]
    distance = np.abs(theta.value - centre)
    near = np.where((tail_paths.height > -2) & np.isfinite(distance), distance, 0).max(1)
    spread = near[tail_paths.members].max(1)[tail_paths.owner, None]
    is_far = (np.abs(centre) > _FAR_FROM_ZERO * spread) & (spread > 1e-12 * np.abs(centre))
    return Values(np.where(is_far, np.hypot(distance, spread), theta.value), None)


def _judge_on_own_ridges(
    problems: Sequence[Problem],
    quantity: Quantity,
    averaged: list[list[Averaged]],
    judged: list[list[Tail]],
    sections: Sections,
) -> None:
    """Judge again, with its integrand's ridges added, each expectation that may yet prove infinite."""
    places, across = [], functools.cache(lambda: quantity(sections(tuple(problems)).x))
    for k, expectation in enumerate(averaged[0]):
        verdicts = np.array([of_problem[k].verdict for of_problem in judged])
        doubtful = (verdicts != "undefined") & (not _is_bounded(quantity, expectation))
        if isinstance(expectation, Moment) and (doubtful & (finite := verdicts == "finite")).any():
            doubtful &= ~(finite & sections(tuple(problems)).keeps_to_ridges(expectation, across()))
        places += [(n, k) for n in np.flatnonzero(doubtful).tolist()]
    if not places:
        return
    wanted = [(n, averaged[n][k]) for n, k in places]
    ridges = integrand_ridges(problems, quantity, wanted)
    tail_paths = TailPaths(
        [problems[n].paths(True) + of_problem for (n, _), of_problem in zip(wanted, ridges, strict=True)]
    )
    which = np.array([n for n, _ in wanted])[tail_paths.owner, None]
    x = density_of(problems).coordinates(list(tail_paths.points.transpose(2, 0, 1)), which)
    theta = _along(tail_paths, x, quantity, problems[0].target)
    for (n, k), of_problem, (tail,) in zip(
        places,
        ridges,
        _judge(tail_paths, theta, [], [[expectation] for _, expectation in wanted]),
        strict=True,
    ):
        judged[n][k] = tail
        problems[n].integrands.setdefault(quantity, {})[averaged[n][k]] = of_problem


def _is_bounded(quantity: Quantity, averaged: Averaged) -> bool:
    ends = np.array(quantity.support)
    at_ends = Values(ends, np.log(ends) if quantity.support.low >= 0 else None)
    return isinstance(averaged, Moment) and averaged.log_size(at_ends).max() < np.inf


def _verdict(quantity: Quantity, moment: Averaged, tail: Tail, pole: Tail | None) -> Tail:
    spared = isinstance(moment, Moment) and moment.kind != "K" and moment.s <= 0
    if pole and tail.verdict != "undefined" and not spared:
        tail = pole
    # A bounded function has a mean, whatever the paths seem to show.
    return Tail("finite") if tail.infinite and _is_bounded(quantity, moment) else tail


def _pole(problem: Problem, quantity: Quantity) -> Tail | None:
    if quantity.is_log or quantity.parameter or quantity.linear or quantity.kind in _LIVES:
        return None
    target = problem.target
    value_at = over_points(lambda u: quantity(target.coordinates(u)).value + np.zeros(u[0].shape))
    height_at = over_points(lambda u: target.log_density(u) - problem.mode.value)
    return find_pole(tail_paths_of([problem], wide=True), value_at, height_at)
