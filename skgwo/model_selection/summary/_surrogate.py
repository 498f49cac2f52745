"""A Gaussian process whose variance can be split exactly among its inputs.

Its kernel is a product of one factor ``1 + weight * matern`` for each input. Multiplied out,
that is a sum of main effects and interactions, as in functional ANOVA, with the interactions
held the less likely. So it learns much from a few rows that crowd around the best.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from skgwo._shared import Array

# Normal priors on the logarithms, as (centre, spread), for inputs in [0, 1] and standardized
# scores. They are rough guesses, and wide; benchmarks/measure_importances.py tests them.
_WEIGHT_PRIOR = (-2.0, 2.0)
_LENGTH_PRIOR = (-0.5, 0.7)
_AMPLITUDE_PRIOR = (0.0, 2.0)
_NOISE_PRIOR = (-4.0, 2.0)


class Values(NamedTuple):
    """Values of one input: a place in [0, 1] for each, and a code for those that are labels."""

    places: Array
    codes: Array

    def take(self, rows: Array) -> "Values":
        return Values(self.places[rows], self.codes[rows])

    def distances(self, other: "Values") -> Array:
        """Return how far apart each pair is. Two different labels are a whole range apart."""
        differ = self.codes[:, None] != other.codes
        return np.sqrt((self.places[:, None] - other.places) ** 2 + differ)


class Surrogate:
    """A regression of ``scores``, which must not all tie, on ``inputs``."""

    def __init__(self, inputs: list[Values], scores: Array) -> None:
        self._inputs, self._level, self._scale = inputs, scores.mean(), scores.std()
        y, dim = (scores - self._level) / self._scale, len(inputs)
        priors = [_WEIGHT_PRIOR] * dim + [_LENGTH_PRIOR] * dim + [_AMPLITUDE_PRIOR, _NOISE_PRIOR]
        centre, spread = np.array(priors).T
        found = optimize.minimize(
            _loss,
            np.zeros(len(priors)),
            args=(centre, spread, np.array([v.distances(v) for v in inputs]), y),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-3.5, 3.5)] * len(priors),
            options={"maxfun": 40, "ftol": 1e-4},
        )
        parameters = np.exp(centre + spread * found.x)
        self._weights, self._lengths = parameters[:-2].reshape(2, dim)
        self._amplitude, noise = parameters[-2:]
        self._inverse = _invert(self._kernel(inputs, inputs), noise)[0]
        self._alpha = self._inverse @ y
        #: The share of the scores' variance that it predicts when each row is left out in turn.
        self.explained = float(1 - np.mean((self._alpha / self._inverse.diagonal()) ** 2))

    def difference(self, pair: list[Values]) -> tuple[float, float]:
        """Return by how much the first of two settings outscores the second, and the error."""
        contrast = np.array([1.0, -1.0])
        seen = contrast @ self._kernel(pair, self._inputs)
        variance = contrast @ self._kernel(pair, pair) @ contrast - seen @ self._inverse @ seen
        return self._scale * (seen @ self._alpha), self._scale * math.sqrt(max(variance, 0))

    def split_variance(self, draws: list[Values]) -> tuple[float, Array]:
        """Return the mean over independent draws of the inputs, and each input's variance.

        An interaction's variance is shared equally by its inputs, which gives Shapley effects.
        A term of k inputs has the factor t**(k - 1) below, whose integral over [0, 1] is 1 / k.
        """
        factors = self._factors(draws, self._inputs)
        means = factors.mean(axis=1, keepdims=True)
        deviations = factors / means - 1
        covariances = deviations.transpose(0, 2, 1) @ deviations / factors.shape[1]
        alpha = self._scale * self._amplitude * self._alpha * means.prod(axis=0)[0]
        variances = np.zeros(len(draws))
        # Four nodes are exact for interactions of up to eight inputs.
        for node, weight in zip(*np.polynomial.legendre.leggauss(4), strict=True):
            terms = 1 + (node + 1) / 2 * covariances
            variances += weight / 2 * ((covariances / terms * terms.prod(axis=0)) @ alpha @ alpha)
        return self._level + alpha.sum(), np.maximum(variances, 0)

    def _factors(self, left: list[Values], right: list[Values]) -> Array:
        distances = np.array([a.distances(b) for a, b in zip(left, right, strict=True)])
        return _factors(distances, self._weights, self._lengths)[0]

    def _kernel(self, left: list[Values], right: list[Values]) -> Array:
        return self._amplitude * self._factors(left, right).prod(axis=0)


def _factors(distances: Array, weights: Array, lengths: Array) -> tuple[Array, Array]:
    """Return each input's Matérn 5/2 factor, and its slope in the logarithm of the length."""
    r = distances * (math.sqrt(5) / lengths)[:, None, None]
    decay = weights[:, None, None] * np.exp(-r)
    linear, square = (1 + r) * decay, r * r / 3
    return 1 + linear + square * decay, square * linear


def _invert(kernel: Array, noise: float) -> tuple[Array, float]:
    """Return the inverse of the covariance with noise, and half its log determinant."""
    diagonal = noise + 1e-10 * kernel[0, 0]  # rounding must not make it singular
    factor = linalg.cholesky(kernel + diagonal * np.eye(len(kernel)), lower=True)
    whiten = linalg.lapack.dtrtri(factor, lower=True)[0]
    return whiten.T @ whiten, np.log(factor.diagonal()).sum()


def _loss(
    z: Array, centre: Array, spread: Array, distances: Array, y: Array
) -> tuple[float, Array]:
    """Return the negative log posterior and its gradient, at ``z`` spreads from the priors."""
    parameters = np.exp(centre + spread * z)
    amplitude, noise = parameters[-2:]
    factors, slopes = _factors(distances, *parameters[:-2].reshape(2, -1))
    kernel = amplitude * factors.prod(axis=0)
    inverse, half_log_det = _invert(kernel, noise)
    alpha = inverse @ y
    sensitivity = (inverse - np.outer(alpha, alpha)) / 2
    pull = sensitivity * kernel
    without = pull / factors  # with each input's own factor taken out
    by_weight = pull.sum() - without.sum(axis=(1, 2))
    by_length = np.einsum("jab,jab->j", without, slopes)
    gradient = np.r_[by_weight, by_length, pull.sum(), noise * sensitivity.trace()]
    return (y @ alpha + z @ z) / 2 + half_log_det, gradient * spread + z
