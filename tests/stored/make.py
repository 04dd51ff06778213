"""Writes the stored studies of the current format: `python -m tests.stored.make`.

Run it once for each new format. The files of a released format never change.
"""

import contextlib
import gzip
import json
import sqlite3
import tempfile
from pathlib import Path

import numpy as np

from manypeaks.client.connection import open_storage
from manypeaks.server.storage.schema import FORMAT_VERSION
from tests.support import load_cases, parts
from tests.support.studies import ALGORITHMS, MIXED_VARIABLES, make_definition, outputs_of, tell_all

FOLDER = Path(__file__).parent
CHOICES = {name: (name, {}) for name in ALGORITHMS} | {
    "memo-surrogate": ("memo", {"surrogate": True}),
    "mommop-refine": ("mommop", {"refine": True}),
    "mommop-noisy": ("mommop", {"surrogate": True}),
    "mommop-baseline": ("mommop", {"surrogate": True}),
}
WITH_ANALYSES, WITH_PLANS = "load-cases", "as-built"
BASELINE = {"a": -0.25, "b": 0.5, "ribs": 4, "gauge": 1.2, "material": "Ålu"}
NOISY = {"noisy": True, "formulas": {"h": "f - g / 100"}, "objectives": {"h": "minimize"}}


def contents(study):
    """What a later release must still find."""
    evaluations, failures = study.evaluations(), study.failures()
    return {
        "definition": study.definition.to_dict(),
        "evaluations": dict(zip(map(str, evaluations.ids), evaluations.rows(), strict=True)),
        "outputs": {name: column.tolist() for name, column in evaluations.outputs.items()},
        "imported": evaluations.ids[evaluations.imported].tolist(),
        "failures": dict(zip(map(str, failures.ids), failures.reasons, strict=True)),
        **({"baseline": number} if (number := study.status().baseline) else {}),
    }


def run_partly(client, study):
    """Leave an import, a failure, a retraction, a revision, a retry and leases in mid-generation."""
    known = {"a": [0.5], "b": [0.25], "ribs": [3], "gauge": [1.0], "material": ["steel"]}
    study.import_evaluations(known, outputs_of({"a": 0.5, "b": 0.25}))
    for _ in range(2):
        study.fail(study.ask(1).ids, "the mesh is tangled")
    while study.status().spent < 85:
        batch = study.ask(4)
        outputs = outputs_of(batch.values)
        if study.definition.noisy:  # or else there would be nothing to gain from repeats
            outputs["f"] += 0.05 * np.sin(1e3 * batch.ids**2)
        study.tell(batch.ids, outputs)
    study.retract([5, 6], "the wrong deck")
    study.retry(6)
    tell_all(study, study.ask(1))
    client.revise_study({**study.definition.to_dict(), "constraints": {"f": {"max": 1.9}}})
    study.ask(3)  # stays packed in one row
    held = study.ask(3, request_id="held")
    study.fail(held.ids[0], "no licence")
    return {**contents(study), "held": [[candidate.id, candidate.values] for candidate in held]}


def run_analyses_partly(client):
    """Leave skipped, failed, leased and refiled runs, and a stand-in that pays."""
    definition = load_cases.plate(None, surrogate=True, name=WITH_ANALYSES, budget=20)
    load_cases.work(study := client.create_study(definition), most=4)
    client.revise_study(definition | {"analyses": load_cases.ANALYSES | load_cases.ROUGH})
    load_cases.work(study, ["static", "crash", "rough"], most=40)
    study.fail(study.ask(analyses=["crash"]).ids, "the mesh is tangled", analysis="crash")
    study.ask(analyses=["static"])
    return runs_of(study)


def runs_of(study):
    """A lease runs out with time."""
    return [
        [run.id, part.analysis, part.state.replace("running", "pending"), dict(part.outputs)]
        for run in study.runs()
        for part in run.runs
    ]


def run_plans_partly(client):
    """Leave a plan, runs between the gauges, roundings, and copies that are done, failed and waiting."""
    study = client.create_study(definition := parts.bar(name=WITH_PLANS, budget=14, reliability=0.9))
    study.sample(8)
    parts.work(study)
    definition["variables"]["wall"] = parts.WALL | {"step": 0.1}
    parts.work(study := client.revise_study(definition | {"budget": 18}))
    study.verify(samples=10)
    batch = study.ask(6)
    study.tell(batch.ids, parts.simulate(batch.values))
    study.fail(study.ask(1).ids, "the mesh is tangled")
    return plans_of(study)


def plans_of(study):
    found = study.verification()
    return {
        **contents(study),
        "plans": [[plan.name, list(plan.ids), plan.about, plan.waiting] for plan in study.status().plans],
        "copies": [found.id, found.samples, found.passed, found.failed, found.waiting, found.predicted],
    }


def main():
    with tempfile.TemporaryDirectory() as scratch:
        storage, expected = Path(scratch, "studies.db"), {}
        with open_storage(storage, own=True) as client:
            for name, (algorithm, options) in CHOICES.items():
                keys = {
                    "variables": {**MIXED_VARIABLES, "a": {**MIXED_VARIABLES["a"], "tolerance": 0.01}},
                    "constraints": {"f": {"max": 2}},
                    "retries": 1,
                    "budget": 120,
                    **(NOISY if name.endswith("noisy") else {}),
                }
                definition = make_definition(algorithm, options=options, population=8, name=name, **keys)
                study = client.create_study(definition)
                if name.endswith("baseline"):
                    study.update(baseline=BASELINE)
                    tell_all(study, study.ask(1))
                expected[name] = run_partly(client, study)
            records = {
                "json": expected,
                "runs.json": run_analyses_partly(client),
                "plans.json": run_plans_partly(client),
            }
        with contextlib.closing(sqlite3.connect(storage)) as database:
            database.execute("VACUUM")
        texts = {suffix: json.dumps(record).encode() for suffix, record in records.items()}
        for suffix, data in {"db": storage.read_bytes(), **texts}.items():
            with (FOLDER / f"format-{FORMAT_VERSION}.{suffix}.gz").open("xb") as file:
                file.write(gzip.compress(data, mtime=0))


if __name__ == "__main__":
    main()
