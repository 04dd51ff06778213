"""Studies with known results, for the tests of what is shown of them."""

import numpy as np

from manypeaks.client import Record

MARKUP = "<img src=x onerror=alert(1)></script><b>$x$ %{y} [bold]&amp;"


def imported_study(client, name, values, outputs, **tables):
    """A study with these evaluations alone. Variables that `tables` does not declare range from 0 to 1."""
    variables = {key: {"min": 0, "max": 1} for key in values} | tables.pop("variables", {})
    objectives = dict.fromkeys(outputs.keys() - tables.get("constraints", {}).keys(), "minimize")
    definition = {"name": name, "budget": 500, "seed": 1, "variables": variables, **tables}
    definition["objectives"] = dict(sorted(objectives.items()))
    definition["algorithm"] = {"name": "mommop" if len(objectives) == 1 else "mmea-wi", "population": 100}
    study = client.create_study(definition)
    study.import_evaluations(values, outputs)
    return study


def plate_outputs(values):
    wall, rib = np.asarray(values["wall"]), np.asarray(values["rib"])
    return {"mass": 3 * wall + rib, "stress": 100 / wall}


def plate_study(client, name, **keys):
    """The least mass is 7, at wall = 2 (the stress limit) and rib = 1 (a bound). Run 1 is the baseline."""
    rng = np.random.default_rng(1)
    values = {"wall": [4, 2, *rng.uniform(1, 5, 38)], "rib": [3, 1, *rng.uniform(1, 4, 38)]}
    tables = {
        "variables": {"wall": {"min": 1, "max": 5, "tolerance": 0.1}, "rib": {"min": 1, "max": 4}},
        "objectives": {"mass": "minimize"},
        "constraints": {"stress": {"max": 50}},
    }
    study = client.create_study({"name": name, "budget": 50, "seed": 1, **tables, **keys})
    study.import_evaluations(values, {**plate_outputs(values), "luck": rng.random(40)})
    study.set_baseline(1)
    return study


def ribbed_study(client, name):
    """Design 1 is the baseline. Design 2 is the best, and has no ribs. Design 3 is infeasible."""
    variables = {
        "wall": {"min": 1, "max": 5, "tolerance": 0.1},
        "width": {"min": 100, "max": 1100},
        "ribbed": {"values": ["yes", "no"]},
        "rib": {"min": 1, "max": 4, "active": "ribbed == 'yes'"},
    }
    values = {"wall": [4, 2, 1], "width": [500, 600, 500], "ribbed": ["yes", "no", "yes"], "rib": [3, 1, 1]}
    outputs = {"mass": [20, 15, 10], "sag": [1, 8.7, 9], "stress": [50, 198, 366], "gap": [-1, -3, -2]}
    outputs["tone"] = [1000, 1003, 999]
    limits = {
        "sag": {"max": 10},
        "stress": {"max": 200},
        "gap": {"max": 0},
        "tone": {"min": 990, "max": 1010},
    }
    study = imported_study(client, name, values, outputs, variables=variables, constraints=limits)
    study.set_baseline(1)
    return study


def two_material_study(client, name, *, cost="cost", label="steel", limit=1.0):
    """Two families, one of each material, that share the front cost + mass = 1. Stress is 1 at one end."""
    width = np.linspace(0, 1, 40)
    return imported_study(
        client,
        name,
        {"width": width, "material": [label, "alloy"] * 20},
        {cost: width, "mass": 1 - width, "stress": 0.5 + width / 2, "sag": width},
        variables={"material": {"values": [label, "alloy"]}},
        constraints={"stress": {"max": limit}, "sag": {"max": 5}},
    )


def sphere_study(client, name, objectives):
    """A front on the unit sphere, with a variable for each objective."""
    points = np.abs(np.random.default_rng(1).standard_normal((objectives, 60)))
    points /= np.linalg.norm(points, axis=0)
    values, outputs = ({f"{letter}{axis}": row for axis, row in enumerate(points)} for letter in "xf")
    return imported_study(client, name, values, outputs)


def two_well_study(client, name):
    """One objective, with a global optimum at 0.2 and a local one at 0.8."""
    x = np.concatenate(
        [[0.0, 0.4, 0.5, 0.6, 1.0] + 0.001 * np.arange(6)[:, None] * [1, 1, 1, 1, -1]], axis=None
    )
    x = np.append(x, [0.2, 0.201, 0.8])
    return imported_study(
        client, name, {"x": x}, {"loss": np.minimum(np.abs(x - 0.2), np.abs(x - 0.8) + 0.01)}
    )


def crash_definition(name, crash="crash"):
    """A cheap analysis, a dear one and a stand-in for that. A whole simulation costs 10."""
    return {
        "name": name,
        "budget": 50,
        "seed": 1,
        "variables": {"wall": {"min": 1, "max": 5}, "rib": {"min": 1, "max": 4}},
        "objectives": {"mass": "minimize"},
        "constraints": {"stress": {"max": 50}, "intrusion": {"max": 9}},
        "analyses": {
            "static": {"outputs": ["mass", "stress"]},
            crash: {"outputs": ["intrusion", "energy"], "cost": 9, "max_in_flight": 4},
            "coarse": {"stands_in_for": crash, "cost": 0.5},
        },
    }


def crash_study(client, name, crash="crash"):
    """30 imported designs have a static run, the first 20 a coarse one and the first 12 a crash run.

    Then the crash run of design 13 has completed, that of 14 has failed, and that of 15 is in flight.
    """
    rng, study = np.random.default_rng(1), client.create_study(crash_definition(name, crash))
    values = {"wall": rng.uniform(1, 5, 30), "rib": rng.uniform(1, 4, 30)}
    fine = {"intrusion": 12 - values["wall"] - values["rib"], "energy": values["wall"] * values["rib"]}
    coarse = {key: column - 2 for key, column in fine.items()}
    for analysis, outputs, count in (
        ("static", plate_outputs(values), 30),
        ("coarse", coarse, 20),
        (crash, fine, 12),
    ):
        first = [{key: column[:count] for key, column in table.items()} for table in (values, outputs)]
        study.import_evaluations(*first, analysis=analysis)
    study.retry([13, 14, 15], analysis=crash)
    assert study.ask(3, analyses=[crash]).ids.tolist() == [13, 14, 15]
    record = Record(seconds=7200, folder="runs/13-crash")
    study.tell(13, {key: column[12] for key, column in fine.items()}, records={13: record}, analysis=crash)
    study.fail(14, "negative volume", analysis=crash)
    return study
