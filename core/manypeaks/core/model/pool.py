"""A belief at fixed candidates, which narrows as some of them are picked."""

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.model.forecast import Belief, Forecast


class Pool:
    def __init__(self, forecast: Forecast, x: Floats) -> None:
        self._processes, self._points = forecast.processes, forecast.place(x)
        self._axes = np.ascontiguousarray(self._points.T)
        parts = [process.predict(self._points) for process in self._processes]
        self._explained = [part[2] for part in parts]
        mean, variance = (np.array([part[i] for part in parts]).reshape(-1, len(x)) for i in (0, 1))
        self.belief = Belief(x, mean, np.sqrt(variance))
        self._news = np.empty((len(parts), 0, len(x)))  # what each pick has explained

    def expect(self, row: int) -> None:
        """One more row of each Cholesky factor."""
        deviation = self.belief.deviation
        news = np.empty_like(deviation)
        for number, (process, explained) in enumerate(zip(self._processes, self._explained, strict=True)):
            known = explained @ explained[row] + self._news[number, :, row] @ self._news[number]
            shared = process.between(self._points[row, None], self._axes)[0] - known
            news[number] = shared / np.sqrt(deviation[number, row] ** 2 + process.noise)
        self._news = np.concatenate([self._news, news[:, None]], axis=1)
        deviation[:] = np.sqrt(np.maximum(deviation**2 - news**2, 1e-6 * deviation**2))
