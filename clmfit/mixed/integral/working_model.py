"""The information about the fixed effects as a function of the variances, in the linear model that the fit resembles.

    I(Lambda) = A - B' H^-1 B,    B = Lambda' Z'C,    H = I + Lambda' Z'WZ Lambda

A, C and W are the curvatures of the responses at the modes: in the fixed effects, between those and a shift of the
latent variable, and in that shift. They are held still, so a new Lambda costs no pass over the link.
"""

from dataclasses import dataclass

import numpy as np

from clmfit.arrays import Array
from clmfit.mixed.integral.factorisation import factorise
from clmfit.mixed.integral.marginal import MixedProblem, Mode, Piece

_DIFFERENCE = 1e-6


@dataclass(frozen=True)
class _Curvatures:
    piece: Piece
    columns: Array  # Z / sigma: (stages, responses)
    shared: Array  # C: (axes, responses)
    weights: Array  # W


class WorkingModel:
    def __init__(self, problem: MixedProblem, parameters: Array, modes: tuple[Mode, ...], axes: Array) -> None:
        """The fixed effects move along the columns of `axes`."""
        self._problem, self._alone, self._parts = problem, np.zeros((axes.shape[1],) * 2), []
        steps = _DIFFERENCE * problem.padded(axes.T)
        for piece, mode in zip(problem.pieces, modes, strict=True):
            integrand = problem.integrand(piece, parameters)
            at, moved = integrand.at(mode.effects).brackets, (problem.integrand(piece, parameters + s) for s in steps)
            changes = np.array([own.ends - own.moves(mode.effects) - at.ends for own in moved]) / _DIFFERENCE
            changes = np.where(piece.responses.bounded, changes, 0)
            # Each end has a curvature of its own, kept positive, and so has the width between them.
            bends = integrand.weights * np.maximum(at.ratios * (at.first - at.slopes) * [[1], [-1]], 0)
            of_width, widths = integrand.weights * at.ratios.prod(axis=0), changes[:, 0] - changes[:, 1]
            for weights, own in ((bends[0], changes[:, 0]), (bends[1], changes[:, 1]), (of_width, widths)):
                self._alone += own * (weights * piece.repeats[piece.sparsity.response_parts]) @ own.T
            shared = (changes * bends).sum(axis=1)
            self._parts.append(_Curvatures(piece, piece.columns * integrand.precision, shared, bends.sum(axis=0)))

    def information(self, parameters: Array) -> tuple[Array, Array]:
        """Return I, and its derivative in each entry of the Cholesky factors."""
        problem, information = self._problem, self._alone.copy()
        whole, slopes = problem.whole_factor(parameters), np.zeros((len(parameters), *information.shape))
        for part in self._parts:
            sparsity, loadings = part.piece.sparsity, whole.T @ part.columns
            if (factor := factorise(sparsity, loadings, part.weights)) is None:
                raise np.linalg.LinAlgError("The curvatures are not finite")
            crossed = np.array([sparsity.gather(loadings * own) for own in part.shared])
            solved = np.array([factor.solve(own) for own in crossed])
            left = part.shared - part.weights * np.einsum("si,asi->ai", loadings, solved[:, sparsity.positions])
            residuals = np.array([sparsity.gather(part.columns * own) for own in left])
            solved *= part.piece.repeats[sparsity.effect_parts]
            information -= solved @ crossed.T
            for term, stages, span in zip(problem.terms, problem.stages, problem.spans, strict=True):
                for slope, entry in zip(slopes[span], np.argwhere(term.free) + stages.start, strict=True):
                    slope -= solved[:, sparsity.stage(entry[1])] @ residuals[:, sparsity.stage(entry[0])].T
        slopes = slopes[problem.n_fixed :]
        return (information + information.T) / 2, slopes + slopes.swapaxes(1, 2)
