from html.parser import HTMLParser

import pytest

from manypeaks.client import InvalidInputError, ManypeaksError, figures
from tests.support.studies import MIXED_VARIABLES, finish, make_definition, outputs_of

TRAP = "<img src=x onerror=alert(1)>"


class Page(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(thing._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += f"{data} "


@pytest.fixture
def study(client):
    variables = {"a": {"min": -1, "max": 1, "baseline": 0}, "b": {"min": 0, "max": 2, "baseline": 2}}
    variables[TRAP] = {"values": [TRAP, "plain"], "baseline": "plain"}
    study = client.create_study(
        make_definition(variables=variables, budget=40, constraints={"f": {"max": 3}})
    )
    for batch in study.batches():
        study.fail(batch.ids[-1], TRAP)
        study.tell(batch.ids[:-1], {name: column[:-1] for name, column in outputs_of(batch.values).items()})
    return study


def test_a_result_a_status_and_an_explanation_display_with_users_text_as_text(study):
    best = study.result()
    result, status, explanation = map(Page, (best, study.status(), study.explain()))
    assert (
        f"{len(best)} designs in" in result.text and f" {best.families[0].representative_id} " in result.text
    )
    assert "40 of 40 simulations" in status.text
    assert "Which variables matter" in explanation.text
    for page in (result, status, explanation):
        assert TRAP in page.text and "img" not in page.tags


def test_figures_show_every_run_where_it_lies(study):
    plots, best = figures(study), study.result()
    traces = {trace.name: trace for trace in plots["objective_space"].data}
    shown = {n: (x, y) for t in traces.values() for n, x, y in zip(t.customdata, t.x, t.y, strict=True)}
    runs = study.evaluations()
    assert shown == {n: (f, g) for n, f, g in zip(runs.ids, *runs.outputs.values(), strict=True)}
    assert set(traces["family 1, best found"].customdata) == set(best.ids[best.family == 1])
    assert traces["baseline"].customdata == (1,)
    assert plots["objective_space"].layout.shapes[0].x0 == 3
    [failed] = plots["design_space"].select_traces({"name": "failed"})
    assert set(failed.customdata) == set(study.failures().ids)
    assert (plots["progress"].data[0].x[-1], plots["progress"].data[0].y[-1]) == (40, 100)
    assert not any("<img" in str(plot.to_dict()) for plot in plots.values())


@pytest.mark.parametrize(
    ("objectives", "kind"), [("f", "scatter"), ("fgh", "scatter3d"), ("fghi", "parcoords")]
)
def test_the_view_suits_the_number_of_objectives(client, objectives, kind):
    keys = {"variables": MIXED_VARIABLES, "objectives": dict.fromkeys(objectives, "minimize"), "budget": 10}
    study = client.create_study(make_definition("memo" if objectives[1:] else "mommop", **keys))
    for batch in study.batches():
        study.tell(batch.ids, outputs_of(batch.values) | {"h": batch.values["a"], "i": batch.values["b"]})
    plots = figures(study)
    assert {trace.type for trace in plots["objective_space"].data} == {kind}
    assert len(plots["design_space"].data[0].dimensions) == 5


def test_a_study_without_results_displays_but_has_no_figures(client):
    study = client.create_study(make_definition(budget=10))
    assert "No design is complete yet" in Page(study.result()).text
    assert "A model needs 3 results" in Page(study.explain()).text
    with pytest.raises(ManypeaksError, match="no result to plot yet"):
        figures(study)
    with pytest.raises(InvalidInputError, match="is a Result; give a Study"):
        figures(finish(study).result())
