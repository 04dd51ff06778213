"""The designs that come nearest to meeting some limits: among the runs, or by the model."""

from functools import lru_cache

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.explaining.emulator import Emulator

_RANDOM_DESIGNS, _STARTS, _STEPS, _PROBE = 500, 3, 30, 1e-5
# In units of an output's spread: a solver's rounding, and the room that it leaves at a limit that it keeps.
_INSET = 1e-4
# A limit counts as out of reach only with so many standard errors to spare.
_DOUBT = 2.0


class Compromises:
    """Of the runs. Limits go by their place in `Scoring.limits`."""

    def __init__(self, emulator: Emulator, designs: Floats, outputs: Floats) -> None:
        self.emulator, self.designs, self.outputs = emulator, designs, outputs
        self._leeway: Floats | float = 0.0
        spreads = np.ma.masked_invalid(emulator.scoring.constraints(outputs)).std(axis=0).filled(0.0)
        self.units = np.where(spreads > 1e-12, spreads, 1.0)

    def excess(self, outputs: Floats) -> Floats:
        """Positive where a limit is broken, in units of its output's spread. What is unknown is far off."""
        scores = self.emulator.scoring.constraints(outputs) - self._leeway
        return np.asarray(np.nan_to_num((scores / self.units).clip(-1e9, 1e9), nan=1e9))

    def nearest(self, eased: Ints, kept: Ints) -> int | None:
        """The row whose worst excess over `eased` is least, among those that meet the `kept` limits."""
        excess = self.excess(self.outputs)
        worst = np.where((excess[:, kept] <= 0).all(axis=1), excess[:, eased].max(axis=1), np.inf)
        return int(worst.argmin()) if worst.min() < 1e9 else None

    def can_meet(self, limits: Ints) -> bool:
        return bool((self.excess(self.outputs)[:, limits] <= 0).all(axis=1).any())


class ModelledCompromises(Compromises):
    """Of the runs, random designs and all that descents on the model have reached, as it predicts them."""

    def __init__(self, runs: Compromises) -> None:
        super().__init__(emulator := runs.emulator, runs.designs, runs.outputs)
        self._leeway, self.errors = emulator.leeway, np.zeros(runs.outputs.shape)
        x = emulator.space.domain.sample(_RANDOM_DESIGNS, np.random.Generator(np.random.PCG64(0)))
        self._add(emulator.space.decode(x))

    def _add(self, designs: Floats) -> None:
        emulator, designs = self.emulator, designs[self.emulator.space.contains(designs)]
        if len(designs := designs[emulator.failure_chance(designs) < 0.5] if len(designs) else designs):
            outputs, errors = emulator.outputs.estimate(designs, emulator.scored)
            self.designs, self.outputs = (
                np.vstack([self.designs, designs]),
                np.vstack([self.outputs, outputs]),
            )
            self.errors = np.vstack([self.errors, errors * emulator.widening[: errors.shape[1]]])

    def nearest(self, eased: Ints, kept: Ints) -> int | None:
        excess = self.excess(self.outputs)
        # A design that breaks a kept limit by little is a good start too.
        merit = excess[:, eased].max(axis=1) + 10 * excess[:, kept].max(axis=1, initial=0.0)
        starts = self.designs[np.argsort(merit, kind="stable")[: _STARTS**2 : _STARTS]]
        self._add(np.array([self._descend(start, eased, kept) for start in starts]))
        return super().nearest(eased, kept)

    def can_meet(self, limits: Ints) -> bool:
        """Unless the model is sure that no design does."""
        if len(limits) and not self._may_meet(limits):
            self.nearest(limits, limits[:0])
        return self._may_meet(limits)

    def _may_meet(self, limits: Ints) -> bool:
        low, high = (self.excess(self.outputs + side * _DOUBT * self.errors) for side in (-1, 1))
        return bool((np.minimum(low, high)[:, limits] <= 0).all(axis=1).any())

    def _descend(self, design: Floats, eased: Ints, kept: Ints) -> Floats:
        """Stepped variables go freely at first. Once they are rounded, the others follow."""
        space = self.emulator.space
        is_continuous = space.domain.levels[~space.domain.labelled] == 0
        design = self._solve(design, np.ones(len(is_continuous), np.bool_), eased, kept)
        if not is_continuous.all():
            rounded = space.decode(space.domain.on_levels(space.encode(design[None])))[0]
            design = self._solve(rounded, is_continuous, eased, kept)
        return np.asarray(space.decode(space.domain.snap(space.encode(design[None])))[0])

    def _solve(self, design: Floats, is_free: Bools, eased: Ints, kept: Ints) -> Floats:
        """SLSQP. The last unknown is the worst excess."""
        from scipy.optimize import minimize

        emulator, coordinates = self.emulator, self.emulator.coordinates
        here, count = coordinates.shares(design[None])[0], int(is_free.sum())

        def place(free: Floats) -> Floats:
            shares = np.tile(here, (len(free), 1))
            shares[:, is_free] = free
            return coordinates.moved(design, shares)

        @lru_cache(maxsize=1)
        def room(key: bytes) -> tuple[Floats, Floats]:
            states = np.frombuffer(key) + _PROBE * np.eye(count + 2, count + 1, -1)
            designs = place(states[:, :-1])
            excess = self.excess(emulator.outputs.likeliest(designs, emulator.scored))
            edges = emulator.space.rule_margins(designs)[1], emulator.failure_margin(designs)
            table = np.column_stack([states[:, -1:] - excess[:, eased], -_INSET - excess[:, kept], *edges])
            table = np.nan_to_num(table, nan=-1.0).clip(-1e9, 1e9)
            return table[0], (table[1:] - table[0]).T / _PROBE

        found = minimize(
            lambda state: (state[-1], np.eye(count + 1)[-1]),
            np.append(
                here[is_free],
                self.excess(emulator.outputs.likeliest(design[None], emulator.scored))[0, eased].max(),
            ),
            jac=True,
            method="SLSQP",
            bounds=[(0.0, 1.0)] * count + [(None, None)],
            constraints={
                "type": "ineq",
                "fun": lambda s: room(s.tobytes())[0],
                "jac": lambda s: room(s.tobytes())[1],
            },
            options={"maxiter": _STEPS, "ftol": 1e-6},
        )
        return np.asarray(place(np.nan_to_num(found.x[None, :-1]).clip(0.0, 1.0))[0])
