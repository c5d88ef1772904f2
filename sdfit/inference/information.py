"""What the data says near one point: the information matrix, and the directions that it misses.

Everything comes from factorising a square root of the information, whose columns are scaled to
length 1 so that no verdict depends on units.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from sdfit.inference.hessian import with_measured_curvature
from sdfit.problem.losses.base import Mask
from sdfit.problem.parts import Floats, Indices
from sdfit.problem.problem import Evaluation, Problem
from sdfit.problem.terms.base import stacked
from sdfit.search.local.merit import Limits

NULL = 2e-8  # a smaller singular value could be the error of a derivative taken by differences
_LARGE = 1e8  # operations in a factorisation, from which its time shows
_WELL_CONDITIONED = 1e-8  # a scaled curvature of which the normal equations keep seven digits
_NO_EFFECT = 1e-12  # a smaller share of the predictions could be rounding


@dataclass(frozen=True, eq=False)
class Information:
    """Variances are for a noise of 1; a NoiseLevel scales them."""

    problem: Problem
    at: Evaluation
    root: Floats  # (parameters, determined directions); the covariance is root rootᵀ
    null: Floats  # (parameters, missed directions), orthonormal in scaled parameters
    leak: float  # how far from zero the largest of their singular values is
    lengths: Floats  # a scaled parameter is the parameter times this
    sizes: Floats  # a change in each parameter that is not small
    inert: Mask  # it has no effect here
    unseen: Mask  # its effect is one that derivatives cannot measure
    effective: float  # the directions determined by the data rather than by priors

    @property
    def x(self) -> Floats:
        return self.at.values[: len(self.sizes)]

    @property
    def rank(self) -> int:
        return int(self.root.shape[1])

    def slopes(self, index: Indices | list[int]) -> Floats:
        return self.at.value_jacobian[index]

    def deviations(self, slopes: Floats) -> Floats:
        """The SD of each value with these derivatives, with the unseen parameters held still.

        It is infinite for a value that moves along a direction which the data misses.
        """
        slopes = np.where(self.unseen, 0.0, slopes) if self.unseen.any() else slopes
        deviations = _lengths(slopes @ self.root, -1)
        if not (self.null.size or self.inert.any()):
            return deviations
        scaled = np.where(self.inert, 0.0, slopes) / self.lengths
        length = np.linalg.norm(scaled, axis=-1)
        doubt = np.clip(100 * self.leak * deviations, 1e-6 * length, 1e-3 * length)
        missed = np.linalg.norm(scaled @ self.null, axis=-1) > doubt
        effects = np.abs(slopes) * self.sizes
        missed |= effects @ self.inert > 1e-9 * effects.sum(axis=-1)
        return np.where(missed, np.inf, deviations)

    def ranges(self, slopes: Floats) -> Floats:
        """How far each value would move if every parameter changed by its own size."""
        return np.asarray(np.abs(slopes) @ self.sizes)

    def tangent(self, slope: Floats) -> Floats:
        """How the parameters best move, for a rise of 1 in a value with these derivatives."""
        slope = np.nan_to_num(slope, posinf=0, neginf=0)
        if np.isfinite(self.deviations(slope)):
            move = self.root @ (slope @ self.root)
        else:
            move = self.null @ (slope / self.lengths @ self.null) / self.lengths
            move = move + slope * self.inert * np.square(self.sizes)
        rise = float(slope @ move)
        return move / rise if rise > 0 else np.zeros_like(move)


@np.errstate(all="ignore")
def inform(problem: Problem, x: Floats) -> Information:
    at = problem.evaluate(x)
    sizes = parameter_sizes(problem, x)
    data, magnitude = data_rows(problem, at, sizes)
    effects = _lengths(data, 0)
    silent = effects * sizes <= _NO_EFFECT * magnitude
    jumps = np.array([parameter.jumps for parameter in problem.parameters], dtype=bool)
    unseen = ~np.isfinite(effects) | (silent & jumps)
    data[:, silent | unseen] = 0.0
    beliefs = [r for term in problem.terms if term.is_prior for r in term.information(at.values)]
    priors = np.where(unseen, 0.0, stacked(beliefs, at.value_jacobian))
    ties = Limits([c for c in problem.constraints if c.lower == c.upper]).slopes(at.value_jacobian)
    ties = np.where(unseen, 0.0, np.nan_to_num(ties))

    rows = np.vstack([_compressed(data), np.nan_to_num(priors)])
    lengths = np.linalg.norm(rows, axis=0)
    inert = (lengths == 0) & ~unseen & ~ties.any(axis=0)
    lengths = np.where(lengths > 0, lengths, 1 / sizes)
    free = _untied(np.eye(len(x))[:, ~(inert | unseen)], ties / lengths)
    singular, directions = _independent_directions(rows / lengths @ free)
    directions, seen = free @ directions, singular > NULL
    root = directions[:, seen] / singular[seen] / lengths[:, None]
    if problem.lists_cases:
        # With few kinds of case, their scores miss directions in which the likelihood still curves.
        whole = directions / np.where(singular > 1e-3, singular, 1.0) / lengths[:, None]
        if (observed := _observed(problem, x, whole)) is not None:
            root, seen = observed, np.ones_like(seen)
        elif (observed := _observed(problem, x, root)) is not None:
            root = observed
    effective = root.shape[1] - float(np.square(priors @ root).sum())
    leak = float(singular[~seen].max(initial=1e-13))
    null = directions[:, ~seen]
    return Information(problem, at, root, null, leak, lengths, sizes, inert, unseen, effective)


def data_rows(problem: Problem, at: Evaluation, sizes: Floats) -> tuple[Floats, float]:
    """A square root of the data's information, and the size of the predictions on its scale."""
    terms = [term for term in problem.terms if not term.is_prior]
    rows = [each for term in terms for each in term.information(at.values)]
    magnitude = sum(float(np.square(each.slopes * at.values[each.index]).sum()) for each in rows)
    root = stacked(rows, at.value_jacobian)
    if not problem.has_residuals:
        root = with_measured_curvature(problem, at, sizes, root)
    return root, magnitude**0.5


def parameter_sizes(problem: Problem, x: Floats) -> Floats:
    sizes = [
        abs(value) if p.log else max(abs(value), np.nan_to_num(p.upper - p.lower, posinf=0))
        for p, value in zip(problem.parameters, x, strict=True)
    ]
    starts = [abs(p.start or 1.0) for p in problem.parameters]
    unbounded = ~np.isfinite(problem.upper - problem.lower)
    loose = unbounded & np.array([not p.log for p in problem.parameters], dtype=bool)
    return np.where(loose | (np.array(sizes) == 0), np.maximum(sizes, starts), sizes)


@np.errstate(all="ignore")
def resting(problem: Problem, x: Floats) -> Indices:
    """For each parameter: -1 on its lower bound, 1 on its upper, and otherwise 0."""
    sides = beside(problem, x, 1e-12)
    bounds = np.where(sides < 0, problem.lower, problem.upper)
    # Between very wide bounds, a value that is all but on one may still differ from it greatly.
    if (doubtful := (sides != 0) & ~np.isclose(x, bounds, rtol=1e-11, atol=0)).any():
        moved = np.where(np.eye(len(x), dtype=bool)[doubtful], bounds, x)
        here, *there = problem.objectives(np.vstack([x, moved]))
        sides[doubtful] *= np.array(there) <= here + 1e-9 * abs(here)
    return sides


def beside(problem: Problem, x: Floats, share: float | Floats) -> Indices:
    """As `resting`, for those within this share of their size from a bound."""
    room = share * parameter_sizes(problem, x)
    lower, upper = problem.lower, problem.upper
    nearer = np.where(x - lower <= upper - x, -1, 1)
    return np.where(np.minimum(x - lower, upper - x) <= room, nearer, 0)


def spectrum(matrix: Floats) -> tuple[Floats, Floats]:
    """A singular value for every column, largest first, and the right vectors as columns."""
    count = matrix.shape[1]
    padded = np.vstack([matrix, np.zeros((max(count - len(matrix), 0), count))])
    _, singular, right = np.linalg.svd(padded, full_matrices=False)
    return singular, right.T


def _compressed(rows: Floats) -> Floats:
    """A square matrix with the same product with itself, which later steps handle quickly."""
    if not len(rows) > rows.shape[1] > 0:
        return rows
    factors = _cholesky(rows)
    return factors[0] if factors else np.asarray(np.linalg.qr(rows, mode="r"))


def _independent_directions(rows: Floats) -> tuple[Floats, Floats]:
    """As `spectrum`. Where no direction is weak, any with uncorrelated errors serve as well."""
    if not (factors := _cholesky(rows)):
        return spectrum(rows)
    deviations = _lengths(factors[1], 0)
    return 1 / deviations, factors[1] / deviations


def _cholesky(rows: Floats) -> tuple[Floats, Floats] | None:
    """The triangle R with RᵀR = rowsᵀ rows, and its inverse, for large, well-conditioned rows.

    It is many times quicker than QR or the SVD, but it squares the condition number.
    """
    if rows.size * rows.shape[1] <= _LARGE:
        return None
    gram = rows.T @ rows
    factor, fault = lapack.dpotrf(gram)
    if fault:
        return None
    inverse = lapack.dtrtri(factor)[0]
    # The variances of the scaled parameters add up to more than the largest in any direction.
    variance = np.square(_lengths(inverse, 1)) @ gram.diagonal()
    return (factor, inverse) if variance * _WELL_CONDITIONED < 1 else None


def _lengths(matrix: Floats, axis: int) -> Floats:
    """With no copy of a matrix that may be large."""
    along = np.moveaxis(matrix, axis, -1)
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", along, along)))


def _untied(basis: Floats, ties: Floats) -> Floats:
    """The part of a basis along which equality constraints stay met."""
    ties = ties @ basis
    ties = ties[ties.any(axis=1)]
    if not len(ties):
        return basis
    singular, directions = spectrum(ties / np.linalg.norm(ties, axis=1, keepdims=True))
    return basis @ directions[:, singular <= NULL]


def _observed(problem: Problem, x: Floats, root: Floats) -> Floats | None:
    """The root for the observed information, by differences of the exact gradient.

    Beside a bound the curvature depends on how a parameter is written, so there the outer product
    of the scores stands.
    """
    logs = np.array([parameter.log for parameter in problem.parameters], dtype=bool)

    def gradient(step: Floats) -> Floats:
        """In logarithms, where the ridge of a shape and a scale is straight."""
        stretch = np.exp(np.where(logs, step / x, 0.0))
        there = np.where(logs, x * stretch, x + step)
        inside = ((problem.lower <= there) & (there <= problem.upper)).all()
        return problem.evaluate(there).gradient * stretch if inside else np.full(len(x), np.nan)

    if not root.shape[1]:
        return None
    # The scores can be a poor guide to the steps, so a second pass takes them from the first.
    for _ in range(2):
        shares = 1e-3 / np.maximum(np.abs(root[logs] / x[logs, None]).max(axis=0, initial=0), 1)
        changes = [gradient(step) - gradient(-step) for step in (shares * root).T]
        hessian = np.array(changes) @ root / (4 * shares[:, None])
        if not np.isfinite(hessian).all():
            return None
        curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
        if curvatures[0] <= 1e-4:
            return None
        root = root @ directions / np.sqrt(curvatures)
    return root
