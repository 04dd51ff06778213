import math
import pickle
import statistics
import subprocess
import sys
import threading

import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution
from optuna.testing import pytest_samplers
from optuna.trial import TrialState

from manypeaks.client import InvalidInputError
from manypeaks.client.optuna import Sampler
from tests.support.commands import ROOT

optuna.logging.set_verbosity(optuna.logging.ERROR)
PLAIN = {"algorithm": {"surrogate": False}}  # where the search's quality is not the point


def run(objective, trials, sampler, **options):
    study = optuna.create_study(sampler=sampler, **options)
    study.optimize(objective, n_trials=trials, catch=ArithmeticError)
    return study


def bowl(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 2 + (trial.suggest_float("y", -5, 5) + 2) ** 2


def runs_of(study):
    """The sampler's own study, once it has heard of every trial."""
    study.ask({"x": study.best_trial.distributions["x"]})
    return study.sampler._search._driven.study


def test_every_kind_of_parameter_comes_from_the_search_in_its_own_type():
    def objective(trial):
        trial.suggest_int("seed", 0, 2**62)
        trial.suggest_float("fixed", 2, 2)
        trial.suggest_categorical(" odd\nname", [None, True, "True", 0.5, math.nan])
        whole = trial.suggest_int("n", 1, 1000, log=True) + trial.suggest_int("even", 0, 10, step=2)
        assert type(whole) is int
        return (
            whole + trial.suggest_float("x", 1e-6, 1, log=True) + trial.suggest_float("s", 0.1, 0.9, step=0.1)
        )

    study = run(objective, 15, Sampler(seed=1, **PLAIN))
    runs = runs_of(study).evaluations()
    assert runs.imported.tolist() == [True] + [False] * 14
    for name in ("n", "even", "x", "s"):
        assert runs.values[name] == pytest.approx([trial.params[name] for trial in study.trials[:15]])
    assert len({repr(trial.params[" odd\nname"]) for trial in study.trials[:15]}) > 2


def test_a_seed_repeats_a_study_and_a_budget_does_not_end_it():
    sampler = Sampler(seed=3, budget=5, **PLAIN)
    one, two = (run(bowl, 12, sampler, study_name="same") for _ in range(2))
    assert [trial.params for trial in one.trials] == [trial.params for trial in two.trials]
    assert runs_of(two).status().completed == 11


def test_failed_pruned_and_enqueued_trials_are_heard_as_they_were():
    def objective(trial):
        x = trial.suggest_float("x", -5, 5)
        if trial.number == 4:
            raise ZeroDivisionError
        value = x + trial.suggest_float("y", -5, 5)
        if trial.number == 5:
            trial.report(-1000, 0)
            raise optuna.TrialPruned
        return {0: math.nan, 6: math.inf}.get(trial.number, value)

    study = run(objective, 8, Sampler(seed=1, **PLAIN))
    study.enqueue_trial({"x": 1.0, "y": 2.0})
    study.enqueue_trial({"x": 3.0})
    study.optimize(objective, n_trials=3)
    own = runs_of(study)
    results = [trial for trial in study.trials if trial.number not in (0, 4, 5, 6, 11)]
    stored = own.evaluations()
    assert sorted(zip(*stored.x.T, *stored.outputs.values(), strict=True)) == sorted(
        (trial.params["x"], trial.params["y"], trial.value) for trial in results
    )
    assert sorted(own.failures().values["x"]) == sorted(study.trials[n].params["x"] for n in (0, 4, 5, 6))
    assert (own.status().in_flight, own.status().pending) == (1, 0)


def test_parallel_jobs_get_different_designs():
    together = threading.Barrier(3, timeout=60)

    def objective(trial):
        value = bowl(trial)
        together.wait()
        return value

    study = optuna.create_study(sampler=Sampler(seed=1, **PLAIN))
    study.optimize(objective, n_trials=18, n_jobs=3)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 18
    assert runs_of(study).status().completed == 15


def test_a_small_space_is_tried_whole_and_then_goes_on():
    study = run(lambda t: t.suggest_int("x", 0, 2) + t.suggest_int("y", 0, 1), 9, Sampler(seed=1, **PLAIN))
    assert len({tuple(trial.params.values()) for trial in study.trials[:6]}) == 6
    assert [trial.state for trial in study.trials] == [TrialState.COMPLETE] * 9


@pytest.mark.slow
def test_a_changed_space_keeps_the_trials_that_fit_it():
    study = run(lambda t: t.suggest_float("x", 0, 10), 8, Sampler(seed=1, **PLAIN))
    study.optimize(lambda t: t.suggest_float("x", 5, 20), n_trials=4)
    inside = [trial.value for trial in study.trials if trial.value >= 5]
    assert 4 < len(inside) < 12 and sorted(runs_of(study).evaluations().x[:, 0]) == sorted(inside)
    study.optimize(lambda t: t.suggest_float("x", 5, 20) + t.suggest_float("added", 0, 1), n_trials=3)
    assert len(runs_of(study).evaluations()) == 3


@pytest.mark.slow
def test_trials_from_before_a_constraint_or_with_other_choices_are_left_out():
    study = run(bowl, 3, Sampler(seed=1, **PLAIN))
    study.optimize(lambda t: t.set_constraint("c", -1) or bowl(t), n_trials=2)
    assert len(runs_of(study).evaluations()) == 2
    study, old = optuna.create_study(sampler=study.sampler), CategoricalDistribution("az")
    for choice in "az":
        study.add_trial(optuna.create_trial(params={"x": choice}, distributions={"x": old}, value=9))
    study.add_trial(
        optuna.create_trial(params={"x": "b"}, distributions={"x": CategoricalDistribution("abc")}, value=1)
    )
    assert runs_of(study).evaluations().values["x"].tolist() == ["a", "b"]


@pytest.mark.slow
def test_conditions_are_read_from_the_trials_and_a_moving_range_is_left_to_chance():
    def objective(trial):
        x = trial.suggest_float("x", 1, 2)
        units = [trial.suggest_int(f"u{n}", 1, 9) for n in range(trial.suggest_int("layers", 1, 2))]
        rate = trial.suggest_float("rate", 0, 1) if trial.suggest_categorical("kind", "ab") == "a" else 0
        return trial.suggest_float("below", 0, x) + sum(units) + rate

    own = runs_of(run(objective, 25, Sampler(seed=1, **PLAIN)))
    conditions = {name: variable.active for name, variable in own.definition.variables.items()}
    assert conditions == dict.fromkeys(["kind", "layers", "u0", "x"]) | {
        "u1": "layers > 1",
        "rate": "kind != 'b'",
    }
    assert len(own.evaluations()) == 25


@pytest.mark.slow
def test_hyperband_hides_no_trial():
    def objective(trial):
        trial.report(value := bowl(trial), 9)
        trial.should_prune()
        return value

    study = run(objective, 10, Sampler(seed=1, **PLAIN), pruner=optuna.pruners.HyperbandPruner(1, 27))
    assert runs_of(study).status().completed == 9


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sed": 1}, "did you mean 'seed'"),
        ({"storage": "a.db"}, "Optuna keeps"),
        ({"variables": {}}, "leave it out"),
    ],
)
def test_a_senseless_key_is_refused_at_once(keys, message):
    with pytest.raises(InvalidInputError, match=message):
        Sampler(**keys)


def mixed(trial):
    miss = (math.log10(trial.suggest_float("rate", 1e-6, 1, log=True)) + 4) ** 2
    miss += (trial.suggest_int("n", 0, 40, step=2) - 14) ** 2 / 50 + (
        trial.suggest_float("x", -3, 3) - 1
    ) ** 2
    return miss + (trial.suggest_categorical("kind", ["a", None, 3]) is not None)


def limited(trial):
    x, y = trial.suggest_float("x", 0, 4), trial.suggest_float("y", 0, 4)
    trial.set_constraint("reach", x * x + y * y - 2)
    return x + y


def branches(trial):
    x = trial.suggest_float("x", -5, 5)
    if trial.suggest_categorical("kind", "ab") == "a":
        return (x - 1) ** 2 + (trial.suggest_float("y", -5, 5) - 2) ** 2
    return 1 + (x + 1) ** 2 + trial.suggest_float("z", -5, 5) ** 2


def crashing(trial):
    return bowl(trial) / (trial.params["x"] < 2)


def front_error(study):
    """The mean distance from points of the true front, where f + g = 1, to the nearest trial."""
    found = [(trial.values[0], -trial.values[1]) for trial in study.best_trials]
    return statistics.mean(min(math.dist((n / 10, 1 - n / 10), point) for point in found) for n in range(11))


def two(trial):
    x, miss = trial.suggest_float("x", 0, 1), sum(trial.suggest_float(name, -2, 2) ** 2 for name in "ab")
    return x + miss, -(1 - x + miss)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "directions", "error", "bound"),
    [
        (mixed, ["minimize"], lambda study: study.best_value, 0.1),
        (limited, ["maximize"], lambda study: 2 - study.best_value, 0.01),
        (branches, ["minimize"], lambda study: study.best_value, 0.02),
        (crashing, ["minimize"], lambda study: study.best_value, 0.01),
        (two, ["minimize", "maximize"], front_error, 0.06),
    ],
    ids=["mixed", "limited", "branches", "crashing", "two"],
)
def test_the_search_beats_chance(objective, directions, error, bound):
    ours, chance = (
        statistics.median(
            error(run(objective, 40, kind(seed=seed), directions=directions)) for seed in range(3)
        )
        for kind in (Sampler, optuna.samplers.RandomSampler)
    )
    assert ours < bound < chance


@pytest.mark.slow
def test_a_constraints_function_steers_the_search_and_is_stored():
    sampler = Sampler(seed=1, constraints_func=lambda trial: [3 - trial.params["x"]])
    study = run(bowl, 25, sampler)
    assert study.best_value == pytest.approx(4, abs=0.05)
    assert study.best_trial.constraints == {"0": 3 - study.best_params["x"]}


@pytest.mark.slow
def test_processes_share_a_stored_study_and_a_pickled_sampler_goes_on_from_it(tmp_path):
    url = f"sqlite:///{tmp_path}/optuna.db"
    sampler = run(bowl, 3, Sampler(seed=1), storage=url, study_name="s").sampler
    script = (
        "import optuna; from tests.client.test_optuna import Sampler, bowl\n"
        f"study = optuna.load_study(study_name='s', storage={url!r}, sampler=Sampler(seed=1))\n"
        "study.optimize(bowl, n_trials=5)"
    )
    workers = [subprocess.Popen([sys.executable, "-c", script], cwd=ROOT) for _ in range(2)]
    assert [worker.wait(300) for worker in workers] == [0, 0]
    study = optuna.load_study(study_name="s", storage=url, sampler=pickle.loads(pickle.dumps(sampler)))
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 13
    study.optimize(bowl, n_trials=7)
    assert study.best_value < 0.01 and runs_of(study).status().imported == 13


@pytest.mark.slow
def test_added_trials_teach_the_search():
    study, box = optuna.create_study(sampler=Sampler(seed=1)), FloatDistribution(-5, 5)
    for x in range(-5, 6):
        study.add_trial(
            optuna.trial.create_trial(params={"x": x}, distributions={"x": box}, value=(x - 1.4) ** 2)
        )
    assert study.ask({"x": box}).params["x"] == pytest.approx(1.4, abs=0.05)


@pytest.mark.slow
class TestOptunasOwnContract(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return Sampler
