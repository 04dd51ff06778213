"""Seeded random calls on a study whose analyses keep changing. No stand-in may pass for a real run."""

import random

import numpy as np
import pytest

from manypeaks.core.definition import parse_definition
from manypeaks.core.errors import InputError
from manypeaks.server.storage.store import open_store
from manypeaks.server.study.answers.best import Gathered
from manypeaks.server.study.operations import asking, importing, leases, repairs, revising, telling
from manypeaks.server.study.operations.rebuilding import rebuild
from manypeaks.server.study.runs import stories
from tests.support.keepers import Harness
from tests.support.load_cases import ANALYSES, LIMITS, ROUGH, plate, simulate, truth

TORSION = {"torsion": {"outputs": ["twist"], "cost": 2}}
LAYOUTS = [
    {"analyses": {}},
    {"analyses": ANALYSES},
    {"analyses": ANALYSES | ROUGH},
    {"analyses": ANALYSES | TORSION, "constraints": LIMITS | {"twist": {"max": 0.5}}},
    {"analyses": {}, "constraints": LIMITS | {"twist": {"max": 0.5}}},
    {"analyses": ANALYSES, "variables": {"a": {"min": 1, "max": 3}, "b": {"min": 0.5, "max": 2.5}}},
]


class Walk:
    def __init__(self, store, seed, surrogate):
        self.rng, self.held = random.Random(seed), []
        self.base = plate(surrogate=surrogate, budget=16, seed=seed, pause_after_failures=0)
        self.study = Harness(store, self.base | self.rng.choice(LAYOUTS))

    @property
    def names(self):
        return self.study.do(lambda study: list(study.spec.definition.analyses))

    def some_analysis(self):
        return self.rng.choice(["", *self.names])

    def some_id(self):
        return [self.rng.randrange(1, self.study.ledger.designs.next_id + 1)]

    def ask(self, names=None):
        names = self.rng.sample(self.names, self.rng.randint(0, len(self.names))) if names is None else names
        handout = self.study.do(asking.ask, self.rng.randint(1, 3), "", "", names)
        self.held += [
            (int(n), design, handout.analysis) for n, design in zip(handout.ids, handout.designs, strict=True)
        ]
        return len(handout.ids)

    def take(self):
        return self.held.pop(self.rng.randrange(len(self.held)))

    def tell(self):
        if self.held:
            number, design, analysis = self.take()
            values = {"a": design[:1], "b": design[1:]}
            outputs = simulate(values, analysis) if analysis else truth(values)
            self.study.do(telling.tell, [number], outputs, (), "", design[None], (), None, analysis)

    def fail(self):
        if self.held:
            number, _, analysis = self.take()
            self.study.do(
                telling.tell, [], {}, [telling.FailedRun(number, "crashed")], "", None, (), None, analysis
            )

    def release(self):
        self.study.do(leases.release_all)

    def retry(self):
        self.study.do(repairs.retry, self.rng.choice([[], self.some_id()]), "", self.some_analysis())

    def retract(self):
        self.study.do(repairs.retract, self.some_id(), "a slip", "", self.some_analysis())

    def add(self):
        designs = np.array([[self.rng.choice([1.5, 2.0]) for _ in "ab"]])
        values, analysis = {"a": designs[:, 0], "b": designs[:, 1]}, self.some_analysis()
        outputs = (
            simulate(values, analysis) if analysis else dict(self.rng.sample(list(truth(values).items()), 2))
        )
        summary = self.study.do(importing.import_evaluations, designs, outputs, (), analysis)
        assert not summary.conflicts or analysis == "rough"

    def revise(self):
        layout = self.rng.choice(LAYOUTS)
        runs_as = ["rough"] * ("rough" in layout["analyses"] and self.rng.random() < 0.5)
        self.study.do(
            lambda study: revising.revise(study, parse_definition(self.base | layout), {}, runs_as=runs_as)
        )

    def restart(self):
        self.study.restart()


def check(study):
    spec, history, ledger = study.spec, study.history, study.ledger
    designs = history.designs(history.read(0, ledger.extent.rows))
    assert len(set(designs.ids.tolist())) == len(designs)
    true = truth({"a": designs.designs[:, 0], "b": designs.designs[:, 1]})
    for name, column in zip(spec.outputs, designs.outputs.T, strict=True):
        np.testing.assert_allclose(column[np.isfinite(column)], true[name][np.isfinite(column)])
    best = history.read_scattered(Gathered.of(study).own_set().results.keys)
    assert not best.excluded.any()
    assert np.isfinite(best.outputs[:, : len(spec.scored_outputs)]).all()
    assert ledger.budget.issued - ledger.budget.spent == len(study.open)
    for name, account in ledger.shares.accounts.items():
        assert account.issued - account.spent == study.count_by_analysis(study.open.ids)[name]
    assert all(story.state for _, story in stories.list_runs(study, (), None, 0))
    return ledger.paid(spec), designs.ids.tolist()


@pytest.mark.parametrize(
    ("seed", "surrogate"),
    [
        *((seed, False) for seed in range(12)),
        *(pytest.param(seed, True, marks=pytest.mark.slow) for seed in range(6)),
    ],
)
def test_nothing_is_misfiled_and_the_study_still_ends(tmp_path, seed, surrogate):
    walk = Walk(store := open_store(str(tmp_path / "walk.db")), seed, surrogate)
    steps = [walk.ask] * 4 + [walk.tell] * 7
    steps += [walk.fail, walk.release, walk.retry, walk.retract, walk.add, walk.revise, walk.restart]
    for _ in range(60):
        before = walk.study.do(check)
        try:
            walk.rng.choice(steps)()
        except InputError:
            assert walk.study.do(check) == before
    # What is derived from the stored runs must be what was kept up as they came.
    before = walk.study.do(check)
    walk.study.do(rebuild)
    assert walk.study.do(check) == before
    walk.release()
    walk.held.clear()
    while walk.ask(walk.names):
        while walk.held:
            walk.tell()
    assert walk.study.do(lambda study: study.state) == "finished"
    store.close()
