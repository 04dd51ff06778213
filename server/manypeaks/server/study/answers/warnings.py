"""Signs that a study's results are not what its user takes them for."""

from manypeaks.core.definition.resting import resting_warnings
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
# Times contradict costs if they are off by this factor, over so many runs, and are more than overhead.
_COST_FACTOR, _TIMED_RUNS, _LEAST_SECONDS = 3.0, 5, 0.05


def find_warnings(spec: Spec, ledger: Ledger) -> list[str]:
    warnings, signs, budget = resting_warnings(spec.definition), ledger.signs, ledger.budget
    designs = ledger.shares.tallies.get("designs")
    results = designs.get("completed", 0) + designs.get("imported", 0) if designs else budget.results
    constant = signs.constant_outputs or {} if results >= _RESULTS_ALIKE else {}
    # No simulator is to blame for a formula of variables.
    fixed = spec.definition.formula_set.of_variables if spec.definition.formulas else ()
    for name, value in [item for item in constant.items() if item[0] not in fixed][:_MOST_OUTPUTS_NAMED]:
        warnings.append(
            f"The output {name!r} has been the same for every design: {value!r}. Check that the variables "
            "reach the simulator, and that the right number is read."
        )
    warnings += _formulas_without_input(spec)[:_MOST_OUTPUTS_NAMED] if budget.results else []
    warnings += _exact_limits(spec, signs)[:_MOST_OUTPUTS_NAMED]
    if signs.outdated:
        warnings.append(
            f"{signs.outdated} of the results were simulated with a formula's earlier values. If "
            f"the simulator reads that formula, use `manypeaks retry STUDY --setup {OLD_FORMULAS}`."
        )
    if signs.disputed:
        ids = shorten(", ".join(map(spec.lanes.describe, signs.disputed)), 200)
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
    mixed = [_mixed_setups(spec, name, own) for name, own in signs.all_setups.items() if len(own) > 1]
    return [*warnings, *mixed, *_unchanged_stand_ins(spec, signs), *_wrong_costs(spec, ledger)]


def _exact_limits(spec: Spec, signs: Signs) -> list[str]:
    return [
        f"The output {name!r} must be exactly {limit.max:.15g}, but it is continuous, so designs meet that "
        "only by luck and the result may be far from the best. Say how near is near enough, as in "
        f"{{ equals = {limit.max:.15g}, within = {abs(limit.max) / 1000 or 0.001:.1g} }}, and use "
        "`manypeaks revise`."
        for name, limit in spec.definition.constraints.items()
        if limit.max is not None and name in (signs.fractional or ())
    ]


def _unchanged_stand_ins(spec: Spec, signs: Signs) -> list[str]:
    setups = signs.analysis_setups
    return [
        f"Results of {real!r} come from the same set-up as those of its stand-in {name!r}. A worker may "
        "still have old files. `manypeaks retry STUDY --setup FINGERPRINT --analysis NAME` repeats such runs."
        for name, real in spec.analyses.real_of.items()
        if name != real and setups.get(name, {}).keys() & setups.get(real, {}).keys()
    ]


def _wrong_costs(spec: Spec, ledger: Ledger) -> list[str]:
    """The two analyses whose measured times are furthest from the proportion of their costs."""
    accounts, costs = ledger.shares.accounts, spec.definition.costs
    timed = [name for name in costs if name in accounts and accounts[name].timed >= _TIMED_RUNS]
    times = {name: accounts[name].seconds / accounts[name].timed for name in timed}
    order = sorted(timed, key=lambda name: times[name] / costs[name])
    if len(order) < 2:
        return []
    quick, slow = order[0], order[-1]
    if (
        times[slow] / costs[slow] <= _COST_FACTOR * times[quick] / costs[quick]
        or max(times.values()) < _LEAST_SECONDS
    ):
        return []
    return [
        f"The measured times contradict the stated costs: a run of {slow!r} takes {times[slow]:.3g} s and "
        f"costs {costs[slow]:g}, and one of {quick!r} takes {times[quick]:.3g} s and costs {costs[quick]:g}. "
        "The search goes by the costs, so correct them unless they stand for something other than time."
    ]


def _formulas_without_input(spec: Spec) -> list[str]:
    """A formula that is not needed fails no run, so a slip in it would only leave its column empty."""
    stored = spec.raw_outputs
    return [
        f"The formula {name!r} has no value, since no run gave the output {raw!r}; {suggest(raw, stored)}"
        for name in spec.definition.formulas
        for raw in spec.definition.formula_set.raw_inputs(name)
        if raw not in stored
    ]


def _mixed_setups(spec: Spec, analysis: str, setups: dict[str, int]) -> str:
    counts = ", ".join(f"{count} from {shorten(name, 20)}" for name, count in setups.items())
    parts = changed_parts([spec.setups[name] for name in setups if name in spec.setups])
    whose = f" of {analysis!r}" if analysis else ""
    where = f", which differ in {shorten(', '.join(parts), 500)}" if parts else ""
    return (
        f"The results{whose} mix {len(setups)} set-ups of the simulator{where}: {counts}. "
        "`manypeaks retry STUDY --setup FINGERPRINT` has one set-up's designs simulated again."
    )
