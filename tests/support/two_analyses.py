"""A study with two load cases and a coarse mesh, and a script that simulates them."""

import json

from tests.support.studies import make_definition

ANALYSES = {"static": {"outputs": ["f"]}, "crash": {"outputs": ["g"], "cost": 3}}
ROUGH = {"rough": {"stands_in_for": "crash", "cost": 0.5}}
# It gives both outputs, whichever analysis it runs for, but only that one's is right.
SCRIPT = """
here=$MANYPEAKS_STUDY_FOLDER case=${MANYPEAKS_ANALYSIS:-whole}
echo "$MANYPEAKS_CANDIDATE_ID $case" >> "$here/started"
while [ -e "$here/gate" ]; do sleep 0.02; done
[ ! -e "$here/breaks-$MANYPEAKS_CANDIDATE_ID-$case" ] || { echo "the mesh is tangled" >&2; exit 3; }
case $case in
    whole) echo "f=$1 g=$2";;
    static) echo "f=$1 g=99";;
    rough) echo "f=99 g=-7";;
    *) echo "f=99 g=$2 h=5";;
esac
"""


def with_analyses(analyses=ANALYSES, **keys):
    return make_definition(**{"population": 4, "budget": 4, "analyses": analyses, **keys})


def write_study(folder, analyses=ANALYSES, *, own=True, **keys):
    """With `own`, each analysis has a simulator, and else the script gives whole designs."""
    (folder / "solver.sh").write_text(SCRIPT)
    simulator = {
        "command": ["sh", "solver.sh", "{{a}}", "{{b}}"],
        "outputs": {name: {"pattern": rf"{name}=(\S+)"} for name in "fg"},
        **keys.pop("simulator", {}),
    }
    tables = {name: {"simulator": {}, **table} if own else table for name, table in analyses.items()}
    definition = with_analyses(tables, simulator=simulator, **{"name": folder.name, **keys})
    (file := folder / "study.json").write_text(json.dumps(definition))
    return file


def started(folder):
    """Each run so far, as its id and its analysis."""
    lines = (folder / "started").read_text().splitlines() if (folder / "started").exists() else []
    return sorted((int(number), name) for number, name in (line.split(" ", 1) for line in lines))


def assert_filed_rightly(study, count):
    designs = study.evaluations().answers()
    assert len(designs) == count
    assert designs.outputs["f"].tolist() == designs.values["a"].tolist()
    assert designs.outputs["g"].tolist() == designs.values["b"].tolist()
