"""Runs of several analyses: how they are leased, told, paid for, repaired and revised."""

import math
from collections import Counter

import numpy as np
import pytest

from manypeaks.client import InvalidInputError, Record
from tests.support.load_cases import ANALYSES, LIMITS, ROUGH, plate, simulate, truth, work

BOTH = list(ANALYSES)
TORSION = {"torsion": {"outputs": ["twist"], "cost": 2}}


def states(study, number):
    return {run.analysis: run.state for run in study.run(number).runs}


def tell(study, batch):
    return study.tell(batch.ids, simulate(batch.values, batch.analysis), analysis=batch.analysis)


@pytest.mark.parametrize(
    ("analyses", "message"),
    [
        (ANALYSES | {"other": {"outputs": ["mass"]}}, "'mass' is an output of 'static' too"),
        ({"static": ANALYSES["static"]}, "none gives the output 'intrusion'"),
        (ANALYSES | {"x": {"stands_in_for": "y"}, "y": {"stands_in_for": "x"}}, "circle of stand-ins"),
        (ANALYSES | {"x": {"stands_in_for": "x"}}, "circle of stand-ins"),
        (ANALYSES | {"x": {"stands_in_for": "crush"}}, "did you mean 'crash'"),
        (ANALYSES | {"x": {"stands_in_for": "crash", "outputs": ["mass"]}}, "differ from those of 'crash'"),
        (ANALYSES | {"x": {"outputs": ["twist"], "cost": 0}}, "analyses.x.cost: must be greater than 0"),
        (ANALYSES | {"x": {"outputs": ["a"]}}, "'a' is a variable"),
        (ANALYSES | {"x": {}}, "analyses.x.outputs: there are none"),
    ],
)
def test_analyses_that_make_no_sense_are_refused(client, analyses, message):
    with pytest.raises(InvalidInputError, match=message):
        client.create_study(plate(analyses))


def test_a_designs_analyses_run_side_by_side_and_only_all_together_make_an_answer(client):
    study = client.create_study(plate())
    static, crash = study.ask(analyses=["static"]), study.ask(analyses=["crash"])
    assert (static.ids.tolist(), crash.ids.tolist()) == ([1], [1])
    tell(study, static)
    assert (len(study.result()), study.status().partial, study.status().spent) == (0, 1, pytest.approx(0.1))
    assert study.evaluations().excluded.tolist() == [True]
    tell(study, crash)
    result, status = study.result(), study.status()
    assert (status.completed, status.partial, status.spent) == (1, 0, 1)
    assert {name: column.tolist() for name, column in result.outputs.items()} == {
        name: column.tolist() for name, column in simulate(static.values).items()
    }


def test_a_failed_run_keeps_the_others_and_is_retried_alone(client):
    study = client.create_study(plate(budget=4))
    tell(study, study.ask(analyses=["static"]))
    study.fail(study.ask(analyses=["crash"]).ids, "no licence", analysis="crash")
    assert states(study, 1) == {"static": "completed", "crash": "failed"}
    assert study.retry([1]) == [1]
    made = work(study, BOTH)
    assert (made[0], made.count((1, "static"))) == ((1, "crash"), 0)
    assert (study.status().completed, study.status().spent, study.status().state) == (4, 4, "finished")


def test_a_result_under_the_wrong_analysis_is_refused_and_its_run_stays_leased(client):
    study = client.create_study(plate(ANALYSES | ROUGH, surrogate=True))
    batch = study.ask(analyses=["rough"])
    outputs = simulate(batch.values, "rough")
    other = client.get_study(study.name)  # which does not know what was handed out
    for analysis, message in [
        ("crash", "was not handed out for 'crash'; it awaits 'rough'"),
        ("ruogh", "did you mean 'rough'"),
        (None, "awaits a run of the stand-in 'rough'"),
    ]:
        with pytest.raises(InvalidInputError, match=message):
            other.tell(batch.ids, outputs, analysis=analysis)
    with pytest.raises(InvalidInputError, match="those are outputs of 'static', and not of 'rough'"):
        other.tell(batch.ids, simulate(batch.values, "static"), analysis="rough")
    assert (states(study, 1), tell(study, batch).completed) == ({"rough": "running"}, 1)
    assert len(study.evaluations()) == 0


def test_each_analysis_has_its_own_licences(client):
    study = client.create_study(plate(ANALYSES | {"crash": {**ANALYSES["crash"], "max_in_flight": 2}}))
    assert len(study.ask(4, analyses=["crash"])) == 2
    assert (study.ask(analyses=["crash"]).shortfall, study.ask().shortfall) == ("wait", "wait")
    assert len(study.ask(4, analyses=["static"])) == 4
    study.update(licences={"crash": 3})
    assert len(study.ask(4, analyses=["crash"])) == 1


@pytest.mark.parametrize("surrogate", [False, True])
def test_a_client_that_knows_no_analyses_gets_whole_designs(client, surrogate):
    study = client.create_study(plate(ANALYSES | ROUGH, surrogate=surrogate, budget=6))
    assert work(study) == [(number, None) for number in range(1, 7)]
    assert {name: each.completed for name, each in study.status().analyses.items()} == {
        "static": 6,
        "crash": 6,
        "rough": 0,
    }


def test_a_script_may_skip_the_dear_run_of_a_hopeless_design(client):
    study = client.create_study(plate())
    study.import_evaluations({"a": [0.6, 2.0], "b": [1.0, 1.0]})
    batch = study.ask(2)
    summary = study.tell(batch.ids, simulate(batch.values) | {"intrusion": [math.nan, math.nan]})
    assert (summary.completed, summary.failed) == (1, 1)
    assert [states(study, 1), states(study, 2)] == [
        {"static": "completed"},
        {"static": "completed", "crash": "failed"},
    ]
    assert (study.status().spent, study.status().analyses["crash"].skipped) == (pytest.approx(1.1), 1)


def test_the_search_skips_the_dear_run_of_each_design_that_the_cheap_one_rules_out(client):
    study = client.create_study(plate(surrogate=True, budget=10))
    made, designs = work(study, BOTH), study.evaluations()
    is_crashed = np.isfinite(designs.outputs["intrusion"])
    # The last design may get all its runs at once, since nothing could follow it.
    assert (designs.outputs["stress"][:-1][is_crashed[:-1]] <= 1).all()
    assert (designs.outputs["stress"] > 1).any()
    status, counts = study.status(), Counter(analysis for _, analysis in made)
    assert (status.state, status.failed) == ("finished", 0)
    assert 9 < status.spent == pytest.approx((counts["static"] + 9 * counts["crash"]) / 10)
    assert status.spent <= 10


def test_a_worker_of_the_cheap_analysis_alone_leaves_budget_for_the_dear_one(client):
    study = client.create_study(plate(surrogate=True, budget=4))
    work(study, ["static"])
    assert "a worker for crash" in study.ask(analyses=["static"]).detail
    work(study, BOTH)
    assert study.status().state == "finished"
    assert study.status().completed >= 1


def test_every_answer_rests_on_real_runs_and_explain_compares_the_stand_in(client):
    study = client.create_study(plate(ANALYSES | ROUGH, surrogate=True, budget=7))
    work(study, [*BOTH, "rough"])
    result = study.result()
    np.testing.assert_allclose(result.outputs["intrusion"], truth(result.values)["intrusion"])
    (agreement,) = study.explain().stand_ins
    assert (agreement.stand_in, agreement.output, agreement.pays) == ("rough", "intrusion", True)
    assert agreement.offset < 0
    assert agreement.correlation == pytest.approx(1)


def test_a_broken_analysis_pauses_the_study_while_the_others_work(client):
    study = client.create_study(plate(pause_after_failures=3))
    for _ in range(3):
        tell(study, study.ask(analyses=["static"]))
        study.fail(study.ask(analyses=["crash"]).ids, "no deck", analysis="crash")
    assert study.status().paused_by_failures


def test_times_that_contradict_the_costs_are_warned_of(client):
    study = client.create_study(plate())
    for analysis in BOTH * 5:
        batch = study.ask(analyses=[analysis])
        records = {int(batch.ids[0]): Record(seconds=60, setup=analysis)}
        study.tell(batch.ids, simulate(batch.values, analysis), analysis=analysis, records=records)
    (warning,) = study.status().warnings
    assert "'static' takes 60 s and costs 1, and one of 'crash' takes 60 s and costs 9" in warning
    assert not study.update(costs={"static": 1, "crash": 1}).warnings


@pytest.mark.parametrize("surrogate", [False, True])
def test_the_search_completes_only_the_promising_rows_of_an_import(client, surrogate):
    study = client.create_study(plate(None, surrogate=surrogate))
    designs = {"a": [2.9, 2.0, 1.3, 0.6, 3.0], "b": [2.0, 2.0, 1.9, 1.0, 3.0]}
    outputs = simulate(designs)
    outputs["intrusion"][2:] = np.nan
    assert study.import_evaluations(designs, outputs).partial == 3
    ids = [number for number, _ in work(study)]
    assert ids[0] == 3
    assert not {4, 5} & set(ids)
    assert study.run(3).outputs["intrusion"] == truth(designs)["intrusion"][2]


def test_an_added_analysis_runs_first_for_the_best_designs_and_repeats_nothing(client):
    definition = plate()
    work(study := client.create_study(definition), BOTH)
    best = int(study.result().ids[0])
    revised = definition | {"analyses": ANALYSES | TORSION, "constraints": LIMITS | {"twist": {"max": 1}}}
    client.revise_study(revised)
    assert len(study.result()) == 0
    made = work(study, [*BOTH, "torsion"])
    assert (best, "torsion") in made[:3]
    assert all(analysis == "torsion" for number, analysis in made if number <= 12)
    assert np.isfinite(study.result().outputs["twist"]).all()
    assert len(study.result())


def test_a_split_keeps_the_answers_the_budget_and_the_leases(client):
    definition = plate(None)
    work(study := client.create_study(definition), most=6)
    held, before = study.ask(), study.result()
    client.revise_study(definition | {"analyses": ANALYSES})
    assert (study.result().ids.tolist(), study.status().spent) == (before.ids.tolist(), 6)
    assert states(study, 7) == {"static": "running", "crash": "running"}
    assert tell(study, held).completed == 1
    assert study.retry([2], analysis="crash") == [2]
    assert states(study, 2) == {"static": "completed", "crash": "pending"}
    assert len(work(study, BOTH)) == 1 + 2 * 5


def test_runs_that_are_declared_a_stand_in_are_no_answers_until_the_real_ones_are_made(client):
    definition = plate(surrogate=True, budget=6)
    study = client.create_study(definition)
    while len(batch := study.ask()):
        study.tell(batch.ids, simulate(batch.values) | simulate(batch.values, "rough"))
    client.revise_study(definition | {"analyses": ANALYSES | ROUGH}, runs_as=["rough"])
    assert (len(study.result()), study.status().analyses["rough"].completed) == (0, 6)
    assert work(study, BOTH)[0][0] <= 6
    result = study.result()
    assert len(result)
    np.testing.assert_allclose(result.outputs["intrusion"], truth(result.values)["intrusion"])


def test_a_formula_may_join_the_outputs_of_two_analyses(client):
    keys = {"formulas": {"worst": "max(stress, intrusion)"}, "constraints": {"worst": {"max": 1}}}
    work(study := client.create_study(plate(surrogate=True, budget=6, **keys)), BOTH)
    result = study.result()
    outputs = truth(result.values)
    np.testing.assert_allclose(result.outputs["worst"], np.maximum(outputs["stress"], outputs["intrusion"]))
    assert len(result)


def test_a_small_space_is_exhausted_only_once_its_best_design_is_whole(client):
    variables = {name: {"values": [1.0, 1.5, 2.0]} for name in "ab"}
    work(study := client.create_study(plate(surrogate=True, variables=variables)), BOTH)
    assert (study.status().state, study.result().outputs["mass"][0]) == ("exhausted", 3.5)


def test_a_slip_in_a_new_limits_name_is_pointed_out_and_costs_nothing_once_undone(client):
    definition = plate(None)
    work(study := client.create_study(definition), most=6)
    slip, before = definition | {"constraints": LIMITS | {"stres": {"max": 2}}}, study.result()
    assert any("did you mean 'stress'" in change for change in client.revise(slip, dry_run=True)[1])
    client.revise_study(slip)
    assert (len(study.result()), study.status().pending > 0) == (0, True)
    client.revise_study(definition)
    assert (study.result().ids.tolist(), study.status().pending) == (before.ids.tolist(), 0)


@pytest.mark.parametrize("rough", ["absent", "crashes", "penalty"])
def test_a_useless_stand_in_leaves_most_of_the_budget_to_real_runs(client, rough):
    study = client.create_study(plate(ANALYSES | ROUGH, surrogate=True, budget=8, pause_after_failures=6))
    while len(batch := study.ask(analyses=BOTH if rough == "absent" else [*BOTH, "rough"])):
        if batch.analysis != "rough":
            tell(study, batch)
        else:
            study.tell(batch.ids, {"intrusion": [1e30 if rough == "penalty" else math.nan]}, analysis="rough")
    assert study.status().state == "finished"
    assert study.status().analyses["crash"].spent > 4
    assert study.status().analyses["rough"].completed <= 10
    assert not study.explain().stand_ins[0].pays


def test_the_runs_of_designs_that_are_ruled_out_count_towards_a_stall(client):
    study = client.create_study(plate(surrogate=True, stop={"stall": 1}))
    study.import_evaluations({"a": [1.2], "b": [1.9]}, simulate({"a": [1.2], "b": [1.9]}))
    while len(batch := study.ask(analyses=BOTH)):
        study.tell(batch.ids, {"mass": [1.0], "stress": [5.0]}, analysis=batch.analysis)
    assert (study.status().stop_reason, study.status().spent) == ("stall", pytest.approx(1))


def test_a_failed_run_counts_towards_a_stall_by_its_share(client):
    study = client.create_study(plate(stop={"stall": 1}))
    study.fail(study.ask(analyses=["static"]).ids, "no mesh", analysis="static")
    assert study.status().state == "running"
    study.fail(study.ask(analyses=["crash"]).ids, "no mesh", analysis="crash")
    assert study.status().stop_reason == "stall"


def test_a_dear_stand_in_cannot_take_the_budget_of_the_first_answer(client):
    dear = {"rough": ROUGH["rough"] | {"cost": 50}}
    work(study := client.create_study(plate(ANALYSES | dear, surrogate=True, budget=4)), ["rough"])
    work(study, BOTH)
    assert (study.status().spent <= 4, len(study.result()) > 0) == (True, True)


def test_the_time_of_a_whole_simulation_counts_once_after_a_split(client):
    batch = (study := client.create_study(definition := plate(None))).ask()
    study.tell(batch.ids, simulate(batch.values), records={1: Record(seconds=7)})
    _, changes = client.revise(definition | {"analyses": ANALYSES})
    assert study.run(1).seconds == 7
    assert [change for change in changes if "crash" in change and "added" in change] == [
        'analyses.crash is added: { outputs = ["intrusion"], cost = 9 }'
    ]


@pytest.mark.parametrize("analyses", [None, ANALYSES])
def test_the_order_of_tells_cannot_change_a_generational_study_with_partial_results(client, analyses):
    tried = []
    for step in (1, -1):
        study = client.create_study(plate(analyses, surrogate=True, schedule="generational", seed=1))
        while len(batch := study.ask(None)):
            for candidate in list(batch)[::step]:
                outputs = simulate({name: [value] for name, value in candidate.values.items()})
                study.tell([candidate.id], outputs | ({"intrusion": [math.nan]} if candidate.id == 2 else {}))
        tried.append(study.evaluations().x.tolist())
    assert tried[0] == tried[1]


def test_a_stand_in_that_rules_every_design_out_is_soon_checked(client):
    study = client.create_study(plate(ANALYSES | ROUGH, surrogate=True))
    while (batch := study.ask(analyses=[*BOTH, "rough"])).analysis != "crash":
        outputs = simulate(batch.values, batch.analysis)
        far_off = {"intrusion": outputs["intrusion"] + 10} if batch.analysis == "rough" else {}
        study.tell(batch.ids, outputs | far_off, analysis=batch.analysis)
    assert study.status().analyses["rough"].completed <= 10


def test_joining_analyses_charges_each_whole_design_once(client):
    definition = plate(surrogate=True, budget=6)
    work(study := client.create_study(definition), BOTH)
    before, best = study.status(), study.result().ids.tolist()
    after = client.revise_study(definition | {"analyses": {}}).status()
    assert (after.spent, after.partial) == (before.completed, before.partial)
    assert before.partial
    assert study.result().ids.tolist() == best


def test_a_removed_stand_ins_runs_still_count_by_their_share(client):
    definition = plate(ANALYSES | ROUGH, surrogate=True, budget=5)
    work(study := client.create_study(definition), [*BOTH, "rough"])
    before = study.status()
    after = client.revise_study(definition | {"analyses": {}}).status()
    assert after.spent == math.ceil(before.completed + before.analyses["rough"].spent)


def test_a_cheap_run_joins_a_design_whose_dear_run_is_under_way(client):
    study = client.create_study(plate(surrogate=True))
    assert study.ask(analyses=["crash"]).ids.tolist() == study.ask(analyses=["static"]).ids.tolist()
