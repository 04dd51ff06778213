"""A Gaussian process, at points within half a unit of the origin and with values of about 1.

Its hyperparameters are logarithms: of a length for each axis, infinite for one without effect, and of the
variances of the kernel's terms and of the noise. Equation numbers are Rasmussen and Williams's (2006).
"""

from copy import copy

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.kernels.covariance import covariance, covariance_slopes, matern, own_variances
from manypeaks.core.model.geometry import squared_distances

VARIANCES = 6
# Rounding errors grow with the prior variance, so this share of it is always added to the diagonal.
_JITTER = 1e-12


class Hyperprior:
    """Normal. The lengths grow with the number of axes, as distances do (Hvarfner and others, 2024)."""

    def __init__(self, axes: int, *, noisy: bool) -> None:
        # A few results cannot tell noise from detail, so the study's word counts.
        noise = (-4.0, 6.0) if noisy else (-14.0, 16.0)
        length, trend = (np.log(0.25 * np.sqrt(axes)) + 1, 3.0), (0.0, 25.0)
        self.mean, self.variance = np.array([*[length] * axes, (0.0, 9.0), *[trend] * 4, noise]).T
        self.bounds = [*[(-6.0, 8.0)] * axes, (-20.0, 8.0), *[(-20.0, 10.0)] * 4, (-24.0, 1.0)]

    def loss(self, parameters: Floats) -> Floats:
        return np.asarray(((parameters - self.mean) ** 2 / self.variance).sum(axis=-1) / 2)


def fit_hyperparameters(points: Floats, values: Floats, start: Floats, steps: int, *, noisy: bool) -> Floats:
    """The likeliest that so many steps find, for one output. Axes without effect stay so."""
    from scipy.optimize import fmin_l_bfgs_b

    is_used, found = np.isfinite(start), start.copy()
    points = points[:, is_used[:-VARIANCES]]
    prior = Hyperprior(points.shape[1], noisy=noisy)
    found[is_used] = fmin_l_bfgs_b(
        misfit, start[is_used], args=(points, values, prior), bounds=prior.bounds, maxfun=steps, factr=1e11
    )[0]
    return found


def misfit(parameters: Floats, points: Floats, values: Floats, prior: Hyperprior) -> tuple[float, Floats]:
    """The negative log posterior (equation 5.8) and its slopes (5.9). The kernel is built term by term."""
    rates, variances = 5 * np.exp(-2 * parameters[:-VARIANCES]), np.exp(parameters[-VARIANCES:])
    width, scaled = len(rates), points * np.sqrt(rates)
    local, falls = matern(squared_distances(scaled, scaled))
    quadratic = np.square(1 + points @ (4 / width * points.T))
    common = 2 / np.sqrt(width) * points.sum(axis=1)
    basis = np.column_stack([np.ones(len(points)), scaled, np.sqrt(8) * scaled * points, common])
    terms = np.repeat([2, 3, 4], [1 + width, width, 1])
    matrix = basis * variances[terms] @ basis.T + variances[0] * local + variances[1] * quadratic
    root = _inverse_root(matrix, variances[-1] + _JITTER * variances[:-1].sum())
    whitened = root @ values
    pull = root.T @ root - np.outer(whitened @ root, whitened @ root)
    falls *= pull
    along = variances[terms] * np.einsum("ij,ij->j", basis, pull @ basis)
    lengths = variances[0] * (falls.sum(axis=1) @ scaled**2 - np.einsum("ij,ij->j", scaled, falls @ scaled))
    lengths -= along[1:-1].reshape(2, width).sum(axis=0)
    others = variances * [np.vdot(pull, local), np.vdot(pull, quadratic), 0, 0, 0, pull.trace()]
    others += np.bincount(terms, along, VARIANCES)
    loss = whitened @ whitened / 2 - np.log(root.diagonal()).sum() + prior.loss(parameters)
    return float(loss), np.append(lengths, others / 2) + (parameters - prior.mean) / prior.variance


def _inverse_root(matrix: Floats, noise: float) -> Floats:
    """The inverse of the Cholesky factor, with more noise if rounding leaves no factor."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    while True:
        matrix.flat[:: len(matrix) + 1] += noise
        factor, failed = dpotrf(matrix.T, lower=1, clean=1)
        if not failed:
            root: Floats = dtrtri(factor, lower=1, overwrite_c=1)[0]
            return root
        noise *= 10


class Process:
    """The posterior of outputs (columns) that share a kernel, and so one factorisation.

    Variances leave out the noise, and are to be multiplied by each output's own `amplitudes`.
    """

    def __init__(self, points: Floats, values: Floats, parameters: Floats) -> None:
        self.used = np.flatnonzero(np.isfinite(parameters[:-VARIANCES]))
        self._rates, self._variances = 5 * np.exp(-2 * parameters[self.used]), np.exp(parameters[-VARIANCES:])
        self.noise = float(self._variances[-1] + _JITTER * self._variances[:-1].sum())
        self._observe(points, values)
        self.amplitudes: Floats = np.mean(self._whitened**2, axis=0) + 1e-30

    def _observe(self, points: Floats, values: Floats) -> None:
        self.points, self.values, self._axes = points, values, np.ascontiguousarray(points[:, self.used].T)
        self._root = _inverse_root(self.between(points), self.noise)
        self._whitened = self._root @ values
        self._weights = self._whitened.T @ self._root

    def between(self, points: Floats, others: Floats | None = None) -> Floats:
        """The prior covariance with other points, or else with the process's own."""
        axes = self._axes if others is None else np.ascontiguousarray(others[:, self.used].T)
        return covariance(points.take(self.used, axis=1), axes, self._rates, self._variances)

    def mean(self, points: Floats) -> Floats:
        return self._weights @ self.between(points).T  # equation 2.25

    def slopes(self, point: Floats) -> Floats:
        """Of each mean (rows) along the `used` axes."""
        return self._weights @ covariance_slopes(point[self.used], self._axes, self._rates, self._variances).T

    def predict(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Means, variances (equation 2.26), and rows whose products are the covariance that data explain."""
        shared = self.between(points)
        explained = shared @ self._root.T
        prior = own_variances(points.take(self.used, axis=1), self._rates, self._variances)
        variances = np.maximum(prior - np.einsum("ij,ij->i", explained, explained), 1e-15 * prior)
        return self._weights @ shared.T, variances, explained

    def expecting(self, points: Floats) -> "Process":
        """As it would be if these points turned out as predicted: the same means, and less doubt."""
        believer = copy(self)
        believer._observe(np.vstack([self.points, points]), np.vstack([self.values, self.mean(points).T]))
        return believer

    def without_last(self, count: int) -> Floats:
        """The last values as the others predict them: equation 5.12, for a block of rows."""
        return self.values[-count:] - np.linalg.solve(self._root[-count:, -count:], self._whitened[-count:])

    def foretold(self) -> Floats:
        """Each value as those before it predict it."""
        return np.asarray(self.values - self._whitened / self._root.diagonal()[:, None])

    def losses(self) -> Floats:
        """Each output's negative log likelihood at its amplitude, but for a constant."""
        return np.asarray(
            len(self.points) / 2 * np.log(self.amplitudes) - np.log(self._root.diagonal()).sum()
        )
