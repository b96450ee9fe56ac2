"""The gradient and Hessian of a model with many parameters, without differencing every pair of them.

A row's term hangs on only a few arguments, however many coefficients make them. So it is differenced in
those, and with X the arguments' derivatives by the parameters, the gradient is Xᵀg and the Hessian XᵀHX.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from lifebayes.inference.optimise.modes import Mode
from lifebayes.inference.optimise.newton import Quadratic, differences, over_points, stencil
from lifebayes.models.distributions.curves.curves import Coordinates
from lifebayes.models.joint.joint_model import JointModel

_ARGUMENT_STEP, _TRANSFORM_STEP = 5e-5, 1e-4
_SHARE_OF_SD = 1e-3  # the step of a scaled difference
_MOST_MOVED = 48  # effects of one term; more than that move together
_MOST_DENSE_WORK = 1e7  # multiplications; for fewer, setting up a sparse product costs more than it saves


class Curvature:
    """Of the log posterior over the transform's points; or if `flat`, of the log-likelihood.

    The differences have fixed steps, which suit the bulk. If `scaled`, each step is a small share of a
    standard deviation in the frame, as it must be far out on a ridge, where those change a millionfold.
    """

    def __init__(self, joint: JointModel, flat: bool, scaled: bool = False) -> None:
        self._joint, self._flat, self._scaled = joint, flat, scaled
        self._likelihood = likelihood = joint.likelihood
        self._transform = joint.flat_transform if flat else joint.transform
        is_small = joint.likelihood.rows * len(joint.free) ** 2 < _MOST_DENSE_WORK
        self._matrices = [
            [
                _in_use(_dense(matrix) if is_small else matrix)
                for matrix in likelihood.matrices(group, joint.free)
            ]
            for group in likelihood.groups
        ]

    def __call__(self, points: np.ndarray, frames: np.ndarray, owner: np.ndarray) -> Quadratic:
        function = over_points(self._joint.log_likelihood if self._flat else self._joint.log_density)
        gradient, hessian = map(np.array, zip(*map(self._at, points, frames), strict=True))
        return function(points), gradient, hessian

    @np.errstate(all="ignore")
    def by_coordinates(
        self, x: Coordinates, frame: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood's gradient and Hessian in the free parameters' coordinates.

        With a `frame` in those coordinates, each row's steps are scaled to it.
        """
        likelihood, size = self._likelihood, len(self._joint.free)
        offsets, for_gradient, for_hessian = stencil(count := len(likelihood.varying))
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        units = self._joint.argument_units
        fixed_steps: list[Any] = [_ARGUMENT_STEP * units.get(name, 1.0) for name in likelihood.varying]
        parts = zip(
            likelihood.groups, likelihood.functions, likelihood.arguments(x), self._matrices, strict=True
        )
        for group, function, arguments, matrices in parts:
            steps = fixed_steps if frame is None else [_steps_of_rows(*matrix, frame) for matrix in matrices]
            (terms,) = function(
                *(argument + steps[a] * offsets[:, [a]] for a, argument in enumerate(arguments))
            )
            terms = np.broadcast_to(terms, (len(offsets), len(group.count)))
            rises = (terms - terms[0]) * group.count
            slopes, bends = for_gradient.T @ rises, for_hessian.T @ rises
            for a, (used, matrix) in enumerate(matrices):
                gradient[used] += (slopes[a] / steps[a]) @ matrix
                for b, (also_used, other) in enumerate(matrices[: a + 1]):
                    bend = bends[a * count + b] / (steps[a] * steps[b])
                    block = _dense(matrix.T @ (other * bend[:, None]))
                    hessian[used, also_used] += block
                    if a != b:
                        hessian[also_used, used] += block.T
        return gradient, hessian

    @np.errstate(all="ignore")
    def _at(self, u: np.ndarray, frame: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In the frame: the likelihood's derivatives, carried through the transform, plus the prior's."""
        transform, count, size = self._transform, len(self._transform.axes), len(u)
        steps = _steps(frame[:count]) if self._scaled else np.full(count, _TRANSFORM_STEP)
        x = np.array(transform(list(u)).coordinates)
        near = u[:count] + np.multiply.outer([1, -1], np.diag(steps))
        moved = transform([*np.moveaxis(near, -1, 0), *u[count:]]).coordinates
        ahead, behind = np.stack(np.broadcast_arrays(*moved), -1)
        moves = (ahead - behind).T / (2 * steps) @ frame[:count]  # the frame in the coordinates
        for block in transform.effects:
            moves[block.places] += block.shrinkage(list(x))[1][:, None] * frame[block.places]
        slope, bend = self.by_coordinates(self._joint.named(list(x)), moves if self._scaled else None)

        def rest(points: np.ndarray) -> Any:
            """The log prior, plus the likelihood to first order in the coordinates."""
            graph = transform([*np.moveaxis(points, -1, 0), *u[count:]])
            rise = sum(g * (moved - at) for g, moved, at in zip(slope, graph.coordinates, x, strict=True))
            return rise if self._flat else rise + sum(graph.log_priors) + sum(graph.log_jacobians)

        gradient, hessian = np.zeros(size), np.zeros((size, size))
        _, first, second = differences(rest, u[None, :count], np.diag(steps)[None], 1.0)
        gradient[:count], hessian[:count, :count] = first[0] / steps, second[0] / np.outer(steps, steps)
        for block in transform.effects:  # no two effects meet in the transform, so their part is diagonal
            places, z = np.arange(size)[block.places], u[block.places]
            (log_w, scale), (near_log_w, near_scale) = block.shrinkage(list(x)), block.shrinkage(moved)
            gradient[places] = slope[places] * scale - np.exp(log_w) * z
            hessian[places, places] = -np.exp(log_w)
            if block.spread is not None:
                ahead, behind = slope[places] * near_scale - np.exp(near_log_w) * z
                hessian[:count, places] = (ahead - behind) / (2 * steps[:, None])
                hessian[places, :count] = hessian[:count, places].T
        return gradient @ frame, frame.T @ hessian @ frame + moves.T @ bend @ moves


def ridge_basis(joint: JointModel, mode: Mode, named: frozenset[str]) -> np.ndarray:
    """Every axis but the effects of a term with very many batches, shaped (parameter, column).

    Those can only shrink or shift together, which is nearly all that they do as a shape or a spread moves,
    unless they are `named`. The transform leaves each with a width of about 1, so nothing is lost from a
    ridge's height.
    """
    unit = np.eye(len(mode.point))
    columns = [unit[:, : len(joint.transform.axes)]]
    for block in joint.transform.effects:
        axes = unit[:, block.places]
        if axes.shape[1] > _MOST_MOVED:
            shift = 1 / block.shrinkage(list(joint.coordinates(list(mode.point)).values()))[1]
            alone = axes[block.places][:, [name in named for name in joint.free[block.places]]]
            axes = axes @ np.linalg.qr(np.column_stack([alone, shift, mode.point[block.places]]))[0]
        columns.append(axes)
    return np.hstack(columns)


def _steps(frame: np.ndarray) -> np.ndarray:
    """A step for each row of a frame. One that the frame does not move may have any."""
    sd = np.sqrt(np.einsum("ij,ij->i", frame, frame))
    return np.where(sd > 0, _SHARE_OF_SD * sd, _TRANSFORM_STEP)


def _steps_of_rows(used: slice, matrix: Any, frame: np.ndarray) -> np.ndarray:
    """A step in one argument for each row, given the argument's matrix over the parameters in use."""
    root = np.linalg.qr(frame[used].T, mode="r")  # the same widths, from no more columns than are used
    return _steps((root.dot(matrix.T) if isinstance(matrix, np.ndarray) else root @ matrix.T).T)


def _in_use(matrix: Any) -> tuple[slice, Any]:
    """The run of columns outside which a matrix is zero, and those columns. A shape often has just one."""
    columns = np.flatnonzero(abs(matrix).sum(0))
    used = slice(columns[0], columns[-1] + 1) if len(columns) else slice(0, 1)
    return used, matrix[:, used]


def _dense(matrix: Any) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
