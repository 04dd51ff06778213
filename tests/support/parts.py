"""A bar whose chance as built can be worked out by hand."""

import numpy as np

from tests.support.studies import make_definition

WALL = {"min": 1, "max": 3, "tolerance": "5%"}


def bar(**keys):
    """It is lightest at width 1 and wall 2, where the stress is at its limit."""
    problem = {
        "variables": {"wall": WALL, "width": {"min": 1, "max": 2}},
        "objectives": {"mass": "minimize"},
        "constraints": {"stress": {"max": 150}},
    }
    definition = make_definition() | {"budget": 30, **problem}
    return definition | {"algorithm": {}, **keys}


def simulate(values):
    wall, width = np.asarray(values["wall"]), np.asarray(values["width"])
    return {"mass": wall * width**2, "stress": 300 / (wall * width)}


def work(study, model=simulate, **options):
    """Until the study has no more to hand out. Returns the batches."""
    batches = []
    while len(batch := study.ask(**options)):
        study.tell(batch.ids, model(batch.values), analysis=batch.analysis)
        batches.append(batch)
    return batches


def with_result(client, wall, **keys):
    """A study that has spent its budget of 1 on this design, whose id is 1."""
    study = client.create_study(bar(budget=1, **keys))
    study.import_evaluations({"wall": [wall], "width": [1.0]})
    work(study)
    return study
