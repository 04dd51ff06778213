"""Model selection: each output's warp, kernel and view of the axes, by their posterior probability."""

from dataclasses import dataclass
from itertools import product, takewhile

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.model.geometry import apart
from manypeaks.core.model.process import VARIANCES, Hyperprior, Process, fit_hyperparameters
from manypeaks.core.model.screening import screen
from manypeaks.core.model.warps import KINDS, Warp

# The multiplications that an effort of 1 buys, which take about a second.
_WORK = 2.5e9
_STEPS = 12
# An output needs no fit if screening leaves only this share of its variance.
_EXACT = 1e-9
# The kernels that all outputs may share: how far the lengths are from the usual, and the terms' variances.
_SHAPES = [
    (0, -7, -7, 0, -7, 0),
    (0, -3, -3, 0, -3, 0),
    (0, 0, 0, 0, 0, -3),
    (-1.2, 0, -2, -2, -2, -5),
    (-2.8, 0, -2, 0, 0, -3),
]
_NOISES = (-18, -9, -4.5)


@dataclass(eq=False)
class Choices:
    """A row for each output. Outputs with equal parameters and views share a process."""

    parameters: Floats
    views: Ints
    kinds: Ints  # of warp

    @classmethod
    def blank(cls, outputs: int, width: int) -> "Choices":
        parameters = np.tile(Hyperprior(width, noisy=False).mean, (outputs, 1))
        return cls(parameters, *np.zeros((2, outputs), np.int64))

    def __getitem__(self, outputs: Ints) -> "Choices":
        return Choices(*(part[outputs] for part in vars(self).values()))


class Selection:
    """Offers kernels to outputs that are known at the same points. Each keeps the best for each warp."""

    def __init__(self, views: Floats, values: Floats, is_limit: Bools, *, noisy: bool) -> None:
        self._views, self._noisy, self._spent = views, noisy, 0.0
        is_apart, (_, self._rows, self._width), count = apart(views[0]), views.shape, values.shape[1]
        warps = [Warp.of(values, is_apart, np.full(count, kind), is_limit) for kind in range(KINDS)]
        self._warped = np.stack([warp.apply(values) for warp in warps], axis=2)
        self._costs = np.column_stack([warp.cost(values) for warp in warps])
        self._losses, self._amplitudes = np.full((2, count, KINDS), np.inf)
        self._best = np.zeros((count, KINDS, self._width + VARIANCES + 1))  # the last entry is the view

    def choose(self, earlier: Choices | None, effort: float, *, thorough: bool) -> Choices:
        """Outputs come in order of importance. They get kernels of their own for as long as effort lasts.

        If `thorough`, the first is also fitted under every warp, since shared kernels may rank those wrongly.
        """
        outputs, work = np.arange(len(self._losses)), effort * _WORK
        usual = Hyperprior(self._width, noisy=self._noisy).mean[: self._width]
        for (stretch, *terms), noise, view in product(_SHAPES, _NOISES, range(len(self._views))):
            if self._spent <= 2 * work:
                self._offer(np.r_[usual + stretch, terms, noise], view, outputs)
        if self._spent <= 2 * work:
            self._spent = 0.0
            self._individualise(*self._screen(usual), earlier, work)
        if thorough:
            self._improve(0, 3 * _STEPS, np.inf, KINDS)
        kinds = self._losses.argmin(axis=1)
        best = self._best[outputs, kinds]
        return Choices(best[:, :-1], best[:, -1].astype(np.int64), kinds)

    def _individualise(self, screened: Choices, left: Floats, earlier: Choices | None, work: float) -> None:
        """Kernels on few axes are cheap and gain most, so all outputs try those before any is fitted."""
        starts, outputs = [screened, *filter(None, [earlier])], range(len(left))
        for is_sparse in (True, False):
            for output in takewhile(lambda _: self._spent < work, outputs):
                for start in starts:
                    if np.isinf(start.parameters[output]).any() == is_sparse:
                        self._offer(start.parameters[output], start.views[output], np.array([output]))
                if not is_sparse and left[output] > _EXACT:
                    share = (work - self._spent) / (len(left) - output)
                    self._improve(output, _STEPS if earlier else 3 * _STEPS, share)

    def _cost(self, parameters: Floats) -> float:
        """Of one factorisation, or of half a step of a fit."""
        return float(self._rows**2 * (np.isfinite(parameters).sum() + self._rows / 8) + 6e5)

    def _offer(self, parameters: Floats, view: int, outputs: Ints) -> None:
        process = Process(self._views[view], self._warped[:, outputs].reshape(self._rows, -1), parameters)
        used, amplitudes = process.used, process.amplitudes.reshape(-1, KINDS)
        sized = np.append(parameters[used], parameters[-VARIANCES:]) + np.multiply.outer(
            np.log(amplitudes), np.arange(len(used) + VARIANCES) >= len(used)
        )
        losses = process.losses().reshape(-1, KINDS) + Hyperprior(len(used), noisy=self._noisy).loss(sized)
        # Choosing a few axes among many is a further way to fit by luck.
        losses += self._costs[outputs] + (len(used) < self._width) * len(used) * np.log(self._width)
        rows, kinds = np.nonzero(losses < self._losses[outputs])
        self._losses[outputs[rows], kinds] = losses[rows, kinds]
        self._amplitudes[outputs[rows], kinds] = amplitudes[rows, kinds]
        self._best[outputs[rows], kinds] = np.append(parameters, view)
        self._spent += self._cost(parameters)

    def _improve(self, output: int, steps: int, share: float, warps: int = 2) -> None:
        """Fit the best warp's kernel and, within a share of the work, those of the next best."""
        before = self._spent
        for kind in np.argsort(self._losses[output], kind="stable")[:warps]:
            start, view = self._best[output, kind, :-1].copy(), int(self._best[output, kind, -1])
            start[-VARIANCES:] += np.log(self._amplitudes[output, kind])
            values = self._warped[:, output, kind]
            found = fit_hyperparameters(self._views[view], values, start, steps, noisy=self._noisy)
            for view in range(len(self._views)):
                self._offer(found, view, np.array([output]))
            self._spent += 2 * steps * self._cost(found)
            if self._spent - before > share / 2:
                break

    def _screen(self, usual: Floats) -> tuple[Choices, Floats]:
        """For each output a kernel on its few axes, or with shorter lengths along its main ones.

        With it comes the share of the output's variance that those axes leave.
        """
        outputs, found = np.arange(len(self._losses)), []
        # A power law is straight in the logarithms of both sides.
        kinds = self._losses.argmin(axis=1), 1 + self._losses[:, 1:3].argmin(axis=1)
        for points, own in zip(self._views, kinds, strict=False):
            degrees, left, criterion = screen(points, self._warped[:, outputs, own])
            found.append(np.column_stack([criterion + self._costs[outputs, own], left, degrees]))
        views = np.array(found)[:, :, 0].argmin(axis=0)
        left, degrees = (best := np.array(found)[views, outputs])[:, 1], best[:, 2:]
        count = np.count_nonzero(degrees, axis=1, keepdims=True).clip(1)
        own = np.where(degrees > 2, -1.0, usual + np.log(count / self._width) / 2)
        is_sparse = (count <= self._width / 3) & (left[:, None] < 0.3)
        lengths = np.where(degrees > 0, own, np.where(is_sparse, np.inf, usual + 1))
        bend = np.where(degrees.max(axis=1) > 1, 0.0, np.log(left).clip(-12.0))
        variances = np.column_stack([bend, bend - 2, 0 * bend, bend, bend - 4, np.log(left).clip(-20.0) - 2])
        return Choices(np.hstack([lengths, variances]), views, 0 * views), left
