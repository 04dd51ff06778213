"""The search's two forecasts: of all that it remembers, and of one design's neighbours."""

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.arrays import Floats, State
from manypeaks.core.model.evidence import Evidence
from manypeaks.core.model.fitting import Choices
from manypeaks.core.model.forecast import Forecast

# A fit is due once this share of its runs is new, and gets this effort for each of those, up to a most.
_STALE_SHARE, _EFFORT_PER_RUN, _MOST_EFFORT = 0.1, 0.06, 1.5


class Models:
    """Their hyperparameters are kept between fits."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._fits: dict[str, tuple[Choices, int]] = {}  # with the runs that the study had then
        self.runs, self.effort = 0, 1.0
        self.partial = 0  # how many designs it has seen that were no answers, or not yet

    def scratch(self) -> "Models":
        """A copy to look at, whose fits leave the search as it is."""
        models = Models(self._shape)
        models.load(self.dump())
        return models

    def whole(self, evidence: Evidence) -> Forecast:
        return self._forecast("whole", evidence)

    def near(
        self, evidence: Evidence, witnesses: int, x: Floats, rng: np.random.Generator
    ) -> Forecast | None:
        """None if the whole one serves as well. Under noise, every run helps.

        Its `witnesses` do not count, since they may crowd about an optimum that lies off to one side.
        """
        domain = self._shape.domain
        # No one size suits both ripples and bowls. With many variables, no run can be spared.
        count = int(max(rng.uniform(2, 4.5) * (domain.dimension + 1), domain.dimension**2 / 8))
        if evidence.noisy or evidence.usable.sum() - witnesses <= count:
            return None
        return self._forecast("near", evidence.near(domain, x, count))

    def _forecast(self, name: str, evidence: Evidence) -> Forecast:
        choices, runs = self._fits.get(name, (None, 0))
        new = self.effort * (self.runs + self.partial - runs)
        is_due = choices is None or new >= _STALE_SHARE * len(evidence.x)
        effort = is_due * min(_EFFORT_PER_RUN * new, _MOST_EFFORT * self.effort)
        forecast = Forecast(self._shape.domain, evidence, self._shape.composition, choices, effort)
        if is_due:
            self._fits[name] = forecast.model.choices, self.runs + self.partial
        return forecast

    def dump(self) -> State:
        return {"finished": np.array([self.runs]), "partial": np.array([self.partial])} | {
            f"{name}.{part}": array
            for name, (choices, runs) in self._fits.items()
            for part, array in {**vars(choices), "runs": np.array([runs])}.items()
        }

    def load(self, state: State) -> None:
        """Hyperparameters that are missing are fitted anew."""
        self.runs, self.partial = int(state["finished"][0]), int(state["partial"][0])
        for name in ("whole", "near"):
            if (runs := state.get(f"{name}.runs")) is not None:
                parts = (state[f"{name}.{part}"] for part in Choices.__dataclass_fields__)
                self._fits[name] = Choices(*parts), int(runs[0])
