"""Signs that a study's results are not what its user takes them for."""

from manypeaks.core.definition.stand_ins import stand_in_warnings
from manypeaks.core.errors import shorten, suggest
from manypeaks.server.study.ledger import Ledger
from manypeaks.server.study.outdated import OLD_FORMULAS
from manypeaks.server.study.spec import Spec
from manypeaks.v1.records import changed_parts

# With fewer runs, either sign is too easily chance.
_RESULTS_ALIKE = 5
_FAILED_RUNS = 10
_MOST_OUTPUTS_NAMED = 10


def find_warnings(spec: Spec, ledger: Ledger) -> list[str]:
    warnings = stand_in_warnings(spec.definition)
    constant = ledger.constant_outputs or {} if ledger.results >= _RESULTS_ALIKE else {}
    # No simulator is to blame for a formula of variables.
    fixed = spec.definition.formula_set.of_variables if spec.definition.formulas else ()
    for name, value in [item for item in constant.items() if item[0] not in fixed][:_MOST_OUTPUTS_NAMED]:
        warnings.append(
            f"The output {name!r} has been the same for every design: {value!r}. Check that the variables "
            "reach the simulator, and that the right number is read."
        )
    warnings += _formulas_without_input(spec)[:_MOST_OUTPUTS_NAMED] if ledger.results else []
    if ledger.outdated:
        warnings.append(
            f"{ledger.outdated} of the results were simulated with a formula's earlier values. If "
            f"the simulator reads that formula, use `manypeaks retry STUDY --setup {OLD_FORMULAS}`."
        )
    if ledger.disputed:
        ids = shorten(", ".join(map(str, ledger.disputed)), 200)
        warnings.append(
            f"Second reports were in conflict with the stored outcomes of these designs: {ids}. The first "
            "reports stand. One of each pair may be wrong, or the simulator may be noisy. `manypeaks "
            "retract` takes a wrong one back."
        )
    if ledger.scattered:
        names = ", ".join(map(repr, ledger.scattered[:_MOST_OUTPUTS_NAMED]))
        warnings.append(
            f"Nearly equal designs give scattered values of {names}, so the best results may only be lucky. "
            "If the simulator is noisy, add `noisy = true` to the study and use `manypeaks revise`."
        )
    if ledger.failed >= _FAILED_RUNS and 0 < ledger.completed < ledger.failed:
        warnings.append(
            "More than half of the runs have failed, so the best designs may be among those without a "
            "result. `manypeaks export --failed` lists the reasons."
        )
    return [*warnings, _mixed_setups(spec, ledger)] if len(ledger.setups) > 1 else warnings


def _formulas_without_input(spec: Spec) -> list[str]:
    """A formula that is not needed fails no run, so a slip in it would only leave its column empty."""
    stored = spec.raw_outputs
    return [
        f"The formula {name!r} has no value, since no run gave the output {raw!r}; {suggest(raw, stored)}"
        for name in spec.definition.formulas
        for raw in spec.definition.formula_set.raw_inputs(name)
        if raw not in stored
    ]


def _mixed_setups(spec: Spec, ledger: Ledger) -> str:
    counts = ", ".join(f"{count} from {shorten(name, 20)}" for name, count in ledger.setups.items())
    parts = changed_parts([spec.setups[name] for name in ledger.setups if name in spec.setups])
    where = f", which differ in {shorten(', '.join(parts), 500)}" if parts else ""
    return (
        f"The results mix {len(ledger.setups)} set-ups of the simulator{where}: {counts}. "
        "`manypeaks retry STUDY --setup FINGERPRINT` has one set-up's designs simulated again."
    )
