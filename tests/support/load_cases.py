"""A plate with a cheap static analysis, a dear crash, and a coarse crash that is a fifth too soft."""

import numpy as np

from tests.support.studies import make_definition

ANALYSES = {
    "static": {"outputs": ["mass", "stress"]},
    "crash": {"outputs": ["intrusion"], "cost": 9},
}
ROUGH = {"rough": {"stands_in_for": "crash", "cost": 0.5}}
LIMITS = {"stress": {"max": 1.0}, "intrusion": {"max": 1.0}}


def plate(analyses=ANALYSES, *, surrogate=False, **keys):
    definition = make_definition("mommop", population=4, options={"surrogate": surrogate}, budget=12)
    variables = {"a": {"min": 0.5, "max": 3}, "b": {"min": 0.5, "max": 3}}
    problem = {"variables": variables, "objectives": {"mass": "minimize"}, "constraints": LIMITS}
    return definition | problem | ({"analyses": analyses} if analyses else {}) | keys


def truth(values):
    a, b = np.asarray(values["a"]), np.asarray(values["b"])
    return {"mass": a + b, "stress": 1.2 / a, "intrusion": 2 / (b * np.sqrt(a)), "twist": 1 / (a * b)}


def simulate(values, analysis=None):
    outputs = truth(values)
    if analysis == "rough":
        return {"intrusion": 1.2 * outputs["intrusion"]}
    names = {"static": ["mass", "stress"], "crash": ["intrusion"], "torsion": ["twist"]}
    return {name: outputs[name] for name in names.get(analysis, ["mass", "stress", "intrusion"])}


def work(study, analyses=(), most=10_000):
    """One worker, until it gets nothing. Returns each run's id and analysis."""
    made = []
    while len(made) < most and len(batch := study.ask(analyses=list(analyses))):
        study.tell(batch.ids, simulate(batch.values, batch.analysis), analysis=batch.analysis)
        made.append((int(batch.ids[0]), batch.analysis))
    return made
