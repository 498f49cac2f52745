"""A small Gaussian process, several times cheaper to refit than scikit-learn's."""

import math
from typing import Any

import numpy as np
from scipy import linalg, optimize, special

from skgwo._shared import Array

# The priors are heuristic: rough guesses for standardized values on the unit cube.
# They are normal on the logarithms, as (centre, spread).
_LENGTH_PRIOR = (-0.3, 0.8)
_AMPLITUDE_PRIOR = (0.0, 1.0)
_NOISE_PRIOR = (-4.5, 1.5)
# A model fitted to a few points is too sure of itself, so its deviation is widened. A rough guess.
_DOUBT = 1.3
# Many ties for the best mean a plateau, where a small gain is impossible, so we aim higher.
# Without this, a third of the candidates on small data tied. The size is a rough guess.
_PLATEAU_MARGIN = 0.6


class GaussianProcess:
    """Matérn 5/2 regression of standardized values, with one length scale a coordinate.

    ``owners`` maps each feature column to its coordinate. The prior mean is a bowl of the given
    ``depth``: it rises towards the faces of the box, where the variance alone would lead.
    """

    def __init__(self, owners: Array, depth: float = 0.0) -> None:
        self._owners, self._depth = owners, depth
        dim = int(owners.max()) + 1
        # Distances grow with the dimension, and the expected scales must follow.
        length = (_LENGTH_PRIOR[0] + 0.5 * math.log(max(1, dim / 6)), _LENGTH_PRIOR[1])
        self._centre, self._spread = np.array([length] * dim + [_AMPLITUDE_PRIOR, _NOISE_PRIOR]).T
        self._log_parameters = self._centre.copy()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_depth": 0.7} | state)  # what pickles of 0.1.0 lack

    def fit(self, features: Array, y: Array) -> None:
        """Move the scales towards their most probable values, from where they stand."""
        bounds = optimize.Bounds(self._centre - 4 * self._spread, self._centre + 4 * self._spread)
        self._log_parameters = optimize.minimize(
            self.loss,
            self._log_parameters,
            args=(features, y),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxiter": 12, "ftol": 1e-3},
        ).x

    def loss(self, log_parameters: Array, features: Array, y: Array) -> tuple[float, Array]:
        """Return the negative log posterior of the parameters, and its gradient."""
        amplitude, noise = np.exp(log_parameters[-2:])
        scaled = features * np.exp(-log_parameters[self._owners])
        kernel, slope = _matern(scaled, scaled)
        whiten = _inverse_cholesky(amplitude * kernel, noise)
        inverse = whiten.T @ whiten
        weights = inverse @ (y - inverse.sum(axis=0) @ y / inverse.sum())
        sensitivity = 0.5 * (inverse - np.outer(weights, weights))
        pairs = sensitivity * slope * amplitude
        by_column = 2 * (pairs.sum(axis=0) @ scaled**2 - (scaled * (pairs @ scaled)).sum(axis=0))
        gradient = np.append(
            np.bincount(self._owners, by_column),
            [amplitude * (sensitivity * kernel).sum(), noise * sensitivity.trace()],
        )
        z = (log_parameters - self._centre) / self._spread
        loss = 0.5 * (y @ weights + z @ z) - np.log(whiten.diagonal()).sum()
        return loss, gradient + z / self._spread

    def posterior(self, features: Array, y: Array, options: Array) -> "Posterior":
        scale = np.exp(-self._log_parameters[self._owners])
        amplitude, noise = np.exp(self._log_parameters[-2:])
        posterior = Posterior(
            features * scale, y - self._bowl(features), options * scale, amplitude, noise
        )
        posterior.mean += self._bowl(options)
        return posterior

    def choose(
        self, features: Array, y: Array, options: Array, count: int, pending: Array, prices: Array
    ) -> list[int]:
        """Pick rows of ``options`` by expected improvement for their price.

        Each pick is conditioned on the earlier ones, and on the ``pending`` points.
        """
        n_options, options = len(options), np.vstack([options, pending])
        posterior = self.posterior(features, y, options)
        ties = np.count_nonzero(y <= y.min() + 1e-9)
        margin = _PLATEAU_MARGIN * max(0.0, math.log(ties / 3))
        mean, best = posterior.mean, y.min() - margin
        for row in range(n_options, len(options)):
            posterior.assume(row)
            best = min(best, mean[row])
        picks: list[int] = []
        for _ in range(count):
            gain = expected_improvement(best, mean, posterior.deviation)[:n_options] / prices
            gain[picks] = -np.inf
            picks.append(int(gain.argmax()))
            posterior.assume(picks[-1])
            best = min(best, mean[picks[-1]])
        return picks

    def _bowl(self, features: Array) -> Array:
        numeric = np.bincount(self._owners)[self._owners] == 1
        return self._depth * ((features[:, numeric] - 0.5) ** 2).sum(axis=1)


class Posterior:
    """The mean and variance at ``options``, about a fitted constant level."""

    def __init__(
        self, seen: Array, y: Array, options: Array, amplitude: float, noise: float
    ) -> None:
        self._options, self._amplitude, self._noise = options, amplitude, noise
        whiten = _inverse_cholesky(amplitude * _matern(seen, seen)[0], noise)
        ones, white_y = whiten.sum(axis=1), whiten @ y
        level = ones @ white_y / (ones @ ones)
        self._basis = whiten @ (amplitude * _matern(seen, options)[0])
        self.mean = level + (white_y - level * ones) @ self._basis
        self.variance = amplitude - (self._basis**2).sum(axis=0)

    @property
    def deviation(self) -> Array:
        return _DOUBT * np.sqrt(np.maximum(self.variance, 1e-12))

    def assume(self, pick: int) -> None:
        """Shrink the variance as if one option had been evaluated."""
        prior = self._amplitude * _matern(self._options[[pick]], self._options)[0][0]
        update = prior - self._basis[:, pick] @ self._basis
        update /= math.sqrt(max(self.variance[pick], 0) + self._noise)
        self._basis, self.variance = np.vstack([self._basis, update]), self.variance - update**2


def expected_improvement(best: Array | float, mean: Array, deviation: Array) -> Array:
    """Return by how much normal values are expected to fall below ``best``."""
    z = (best - mean) / deviation
    return deviation * (z * special.ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi))


def _matern(a: Array, b: Array) -> tuple[Array, Array]:
    """Return the kernel, and minus twice its slope in the squared distance."""
    squared = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    r = np.sqrt(5 * np.maximum(squared, 0))
    decay = np.exp(-r)
    slope = (1 + r) * decay
    return slope + r * r * decay / 3, 5 / 3 * slope


def _inverse_cholesky(kernel: Array, noise: float) -> Array:
    factor = linalg.cholesky(kernel + noise * np.eye(len(kernel)), lower=True, check_finite=False)
    return linalg.lapack.dtrtri(factor, lower=True)[0]
