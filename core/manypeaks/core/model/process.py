"""A Gaussian process of one output, at points within half a unit of the origin and values of about 1.

Its parameters are logarithms: of a length for each axis, and of the Matérn, trend and noise variances.
Equation numbers are those of Rasmussen and Williams (2006).
"""

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.kernels.covariance import covariance, covariance_terms

# Rounding errors grow with the prior variance, so this share of it is always added to the diagonal.
_JITTER = 1e-12
# Normal priors. That of the lengths grows with the number of axes, as distances do.
_LENGTH_VARIANCE, _TERM_VARIANCES = 3.0, (9.0, 25.0)
# The noise's mean and variance. A few results cannot tell noise from detail, so the study's word counts.
_ANY_NOISE, _DECLARED_NOISE = (-8.0, 400.0), (-4.0, 6.0)
_LENGTH_BOUNDS, _OTHER_BOUNDS = (-6.0, 8.0), [(-20.0, 8.0), (-15.0, 10.0), (-24.0, 1.0)]


def prior_of(width: int, *, noisy: bool = False) -> Floats:
    """The parameters' means and variances, as two rows."""
    length = np.log(0.25 * np.sqrt(width)) + 1, _LENGTH_VARIANCE
    terms = [(0.0, variance) for variance in _TERM_VARIANCES]
    return np.array([*[length] * width, *terms, _DECLARED_NOISE if noisy else _ANY_NOISE]).T


def fit_parameters(
    points: Floats, values: Floats, prior: Floats, start: Floats, steps: int
) -> tuple[Floats, float]:
    """The likeliest parameters that so many steps find, and their negative log posterior."""
    from scipy.optimize import fmin_l_bfgs_b

    bounds = [_LENGTH_BOUNDS] * points.shape[1] + _OTHER_BOUNDS
    data = points, np.ascontiguousarray(points.T), values, prior
    found, loss, _ = fmin_l_bfgs_b(misfit, start, args=data, bounds=bounds, maxfun=steps, factr=1e11)
    return found, float(loss)


def misfit(
    parameters: Floats, points: Floats, axes: Floats, values: Floats, prior: Floats
) -> tuple[float, Floats]:
    """The negative log posterior (equation 5.8) and its slopes (5.9)."""
    rates, (local, trend, noise) = 5 * np.exp(-2 * parameters[:-3]), np.exp(parameters[-3:])
    matern, slope, quadratic = covariance_terms(points, axes, rates)
    root = _inverse_root(local * matern + trend * quadratic, noise + _JITTER * (local + trend))
    whitened = root @ values
    weights = whitened @ root
    pull = root.T @ root - np.outer(weights, weights)
    slope *= pull
    lengths = local * rates * (slope.sum(axis=1) @ points**2 - np.einsum("ij,ij->j", points, slope @ points))
    others = np.array([local * np.vdot(pull, matern), trend * np.vdot(pull, quadratic), noise * pull.trace()])
    offsets = parameters - prior[0]
    loss = (whitened @ whitened + offsets @ (offsets / prior[1])) / 2 - np.log(root.diagonal()).sum()
    return float(loss), np.append(lengths, others / 2) + offsets / prior[1]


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
    """The posterior. Means and variances are those of the underlying function, without the noise."""

    def __init__(self, points: Floats, values: Floats, parameters: Floats) -> None:
        self.points, self.values, self.parameters = points, values, parameters
        self.rates: Floats = 5 * np.exp(-2 * parameters[:-3])
        self._local, self._trend, noise = np.exp(parameters[-3:]).tolist()
        self.noise: float = noise + _JITTER * (self._local + self._trend)
        self._axes = np.ascontiguousarray(points.T)
        self._root = _inverse_root(self.between(points, self._axes), self.noise)
        self._weights = self._root @ values @ self._root

    def between(self, points: Floats, axes: Floats) -> Floats:
        return covariance(points, axes, self.rates, self._local, self._trend)

    def mean(self, points: Floats) -> Floats:
        return self.between(points, self._axes) @ self._weights  # equation 2.25

    def predict(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Means, variances (equation 2.26), and rows whose products are the covariance that data explain."""
        shared = self.between(points, self._axes)
        explained = shared @ self._root.T
        trend = (1 + 4 * np.einsum("ij,ij->i", points, points) / points.shape[1]) ** 2
        prior = self._local + self._trend * trend
        variances = np.maximum(prior - np.einsum("ij,ij->i", explained, explained), 1e-15 * prior)
        return shared @ self._weights, variances, explained

    def expecting(self, points: Floats) -> "Process":
        """As it would be if these points turned out as predicted: the same means, and less doubt."""
        values = np.append(self.values, self.mean(points))
        return Process(np.concatenate([self.points, points]), values, self.parameters)

    def without_last(self, count: int) -> Floats:
        """The last values as the others predict them: equation 5.12, for a block of rows."""
        block = self._root[-count:, -count:]
        return self.values[-count:] - np.linalg.solve(block, self._root[-count:] @ self.values)
