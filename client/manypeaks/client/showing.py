"""Shows a study in a notebook. The views are loaded only once something is shown."""

from typing import Any

from manypeaks.client.designs import Result
from manypeaks.client.errors import InvalidInputError
from manypeaks.client.status import Status
from manypeaks.client.study import Study
from manypeaks.core.findings import Explanation


def figures(study: Study) -> dict[str, Any]:
    """The report's plots as Plotly figures: "objective_space", "design_space" and "progress"."""
    from manypeaks.client.views.figures import figures_of

    if not isinstance(study, Study):
        remedy = "give a Study, such as connect(storage=...).get_study(name)"
        raise InvalidInputError(f"study: is a {type(study).__name__}; {remedy}")
    return figures_of(study)


def _to_html(thing: Result | Status | Explanation) -> str:
    from manypeaks.client.views.notebook import to_html

    return to_html(thing)


# Jupyter looks for this method. It is added here, since these classes lie below the views.
for _kind in (Result, Status, Explanation):
    setattr(_kind, "_repr_html_", _to_html)  # noqa: B010
