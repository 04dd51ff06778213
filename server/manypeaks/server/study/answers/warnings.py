"""Signs that a study's results are not what its user takes them for."""

from manypeaks.core.errors import shorten, suggest
from manypeaks.server.study.ledger import Ledger
from manypeaks.server.study.ledger.signs import Signs
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs.outdated import OLD_FORMULAS
from manypeaks.v1.records import changed_parts

# With fewer runs, either sign is too easily chance.
_RESULTS_ALIKE = 5
_FAILED_RUNS = 10
_MOST_OUTPUTS_NAMED = 10


def find_warnings(spec: Spec, ledger: Ledger) -> list[str]:
    warnings, signs, budget = [], ledger.signs, ledger.budget
    constant = signs.constant_outputs or {} if budget.results >= _RESULTS_ALIKE else {}
    # No simulator is to blame for a formula of variables.
    fixed = spec.definition.formula_set.of_variables if spec.definition.formulas else ()
    for name, value in [item for item in constant.items() if item[0] not in fixed][:_MOST_OUTPUTS_NAMED]:
        warnings.append(
            f"The output {name!r} has been the same for every design: {value!r}. Check that the variables "
            "reach the simulator, and that the right number is read."
        )
    warnings += _formulas_without_input(spec)[:_MOST_OUTPUTS_NAMED] if budget.results else []
    if signs.outdated:
        warnings.append(
            f"{signs.outdated} of the results were simulated with a formula's earlier values. If "
            f"the simulator reads that formula, use `manypeaks retry STUDY --setup {OLD_FORMULAS}`."
        )
    if signs.disputed:
        ids = shorten(", ".join(map(str, signs.disputed)), 200)
        warnings.append(
            f"Second reports were in conflict with the stored outcomes of these designs: {ids}. The first "
            "reports stand. One of each pair may be wrong, or the simulator may be noisy. `manypeaks "
            "retract` takes a wrong one back."
        )
    if signs.scattered:
        names = ", ".join(map(repr, signs.scattered[:_MOST_OUTPUTS_NAMED]))
        warnings.append(
            f"Nearly equal designs give scattered values of {names}, so the best results may only be lucky. "
            "If the simulator is noisy, add `noisy = true` to the study and use `manypeaks revise`."
        )
    if budget.failed >= _FAILED_RUNS and 0 < budget.completed < budget.failed:
        warnings.append(
            "More than half of the runs have failed, so the best designs may be among those without a "
            "result. `manypeaks export --failed` lists the reasons."
        )
    return [*warnings, _mixed_setups(spec, signs)] if len(signs.setups) > 1 else warnings


def _formulas_without_input(spec: Spec) -> list[str]:
    """A formula that is not needed fails no run, so a slip in it would only leave its column empty."""
    stored = spec.raw_outputs
    return [
        f"The formula {name!r} has no value, since no run gave the output {raw!r}; {suggest(raw, stored)}"
        for name in spec.definition.formulas
        for raw in spec.definition.formula_set.raw_inputs(name)
        if raw not in stored
    ]


def _mixed_setups(spec: Spec, signs: Signs) -> str:
    counts = ", ".join(f"{count} from {shorten(name, 20)}" for name, count in signs.setups.items())
    parts = changed_parts([spec.setups[name] for name in signs.setups if name in spec.setups])
    where = f", which differ in {shorten(', '.join(parts), 500)}" if parts else ""
    return (
        f"The results mix {len(signs.setups)} set-ups of the simulator{where}: {counts}. "
        "`manypeaks retry STUDY --setup FINGERPRINT` has one set-up's designs simulated again."
    )
