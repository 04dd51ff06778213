"""Optuna's trials are the truth. Our study follows them, and is built anew when their problem changes."""

import os
import secrets
import threading
import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.trial import FrozenTrial, TrialState

from manypeaks.client.designs import Candidate
from manypeaks.client.driven import DrivenStudy, Report, define
from manypeaks.client.errors import InvalidInputError
from manypeaks.client.optuna.problem import Problem, Space, space_of

_OPTUNAS_KEYS = {"storage", "stop", "max_in_flight", "retries", "lease_seconds", "pause_after_failures"}


class Sampler(BaseSampler):  # type: ignore[misc]
    """`study_keys` are those of a study file, such as `seed`, `budget`, `noisy` and `algorithm`.

    Constraints come from `trial.set_constraint`, or from a `constraints_func` as in Optuna's own samplers.
    """

    def __init__(
        self, *, constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None, **study_keys: Any
    ) -> None:
        for key in sorted(_OPTUNAS_KEYS & study_keys.keys()):
            raise InvalidInputError(f"{key}: Optuna keeps and runs the trials, so leave it out")
        # Formulas and rules can be checked only once the parameters are known.
        plain = {key: value for key, value in study_keys.items() if key not in ("formulas", "rules")}
        seed = define(plain, variables={"x": {"value": 0}}, objectives={"f": "minimize"}, constraints={}).seed
        self._seed = secrets.randbits(32) if seed is None else seed
        self._keys, self._constraints_func = study_keys, constraints_func
        self._lock = threading.Lock()
        self._search: _Search | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lock": None, "_search": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        return space_of(_trials(study))

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Space) -> dict[str, Any]:
        if all(distribution.single() for distribution in search_space.values()):
            return {}
        with self._lock:
            trials = _trials(study)
            problem = Problem.of(trials, search_space, [sense.name for sense in study.directions])
            # One sampler may serve several studies, even of one name, and be forked.
            owner = study.study_name, [first.datetime_start for first in trials[:1]], os.getpid()
            if self._search is None or (self._search.owner, self._search.problem) != (owner, problem):
                self._search = _Search(owner, problem, {**self._keys, "seed": self._seed_for(trial, "")})
            self._search.hear(trials, draw := partial(self.sample_independent, study))
            proposed = self._search.propose(trial)
        return proposed or {name: draw(trial, name, search_space[name]) for name in search_space}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        sampler = RandomSampler(self._seed_for(trial, param_name))
        return sampler.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._constraints_func:
            # Optuna has no public way for a sampler to store these.
            from optuna.samplers._base import _process_constraints_after_trial

            _process_constraints_after_trial(self._constraints_func, study, trial, state)

    def _seed_for(self, trial: FrozenTrial, name: str) -> int:
        """By the trial, so that threads and processes with one seed do not repeat each other."""
        return zlib.crc32(repr((self._seed, trial.number, name)).encode())


class _Search:
    def __init__(self, owner: object, problem: Problem, keys: Mapping[str, Any]) -> None:
        self.owner, self.problem = owner, problem
        self._driven = DrivenStudy(problem.define(keys))
        self._heard: set[int] = set()
        self._proposed: dict[int, Candidate] = {}  # by the trial's number

    def propose(self, trial: FrozenTrial) -> dict[str, Any]:
        """Nothing once every design has been tried."""
        for candidate in self._driven.ask(1)[0]:
            self._proposed[trial.number] = candidate
            return self.problem.to_parameters(candidate.values)
        return {}

    def hear(self, trials: list[FrozenTrial], draw: Callable[..., Any]) -> None:
        """A parameter that a trial did not ask for had no effect on it, so any value will do."""
        new = [trial for trial in trials if trial.state.is_finished() and trial.number not in self._heard]
        problem, reports, unused = self.problem, [], []
        for trial in new:
            given, outputs = problem.to_values(trial.params), problem.to_outputs(trial)
            if candidate := self._proposed.pop(trial.number, None):
                reports.append(Report({**candidate.values, **given}, outputs, candidate.id))
                # An enqueued trial takes a part of its design at most, so the next trial gets it.
                unused += [candidate.id] * ("fixed_params" in trial.system_attrs)
            elif problem.fits(trial):
                drawn = {
                    name: draw(trial, name, problem.space[name])
                    for name in problem.space.keys() - trial.params
                }
                reports.append(Report(problem.to_values(drawn) | given, outputs))
        self._driven.tell(reports)
        self._heard.update(trial.number for trial in new)
        if unused:
            self._driven.study.release(unused)


def _trials(study: Study) -> list[FrozenTrial]:
    """All of them, though under Hyperband the study that a sampler gets shows one bracket."""
    return list(Study.get_trials(study, deepcopy=False))
