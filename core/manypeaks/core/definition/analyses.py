"""The `[analyses]` tables: the simulations that can be made of a design, with their outputs and costs."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

from pydantic import Field

from manypeaks.core import limits
from manypeaks.core.definition.fields import Name, Number, Whole
from manypeaks.core.definition.validation import Table
from manypeaks.core.errors import InputError, suggest


class Analysis(Table):
    outputs: tuple[Name, ...] = ()  # a stand-in need not repeat them
    cost: Annotated[Number, Field(gt=0, le=1e15)] = 1.0
    stands_in_for: Name | None = None
    max_in_flight: Annotated[Whole, Field(ge=0, le=limits.MAX_IN_FLIGHT)] = 0  # 0: no cap

    @classmethod
    def rewrite(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Its `simulator` is for workers."""
        return {key: value for key, value in data.items() if key != "simulator"}


class AnalysisSet:
    """A study's analyses by name. A study that states none has one, whose name is empty."""

    def __init__(self, stated: Mapping[str, Analysis], required: Collection[str]) -> None:
        tables = stated or {"": Analysis.model_construct(outputs=tuple(required))}
        self.names = list(tables)
        # The real analysis behind each, which for one that is no stand-in is itself.
        self.real_of = {name: _real_of(name, tables) for name in tables}
        self.real = [name for name in tables if self.real_of[name] == name]
        self.stand_ins = [name for name in tables if self.real_of[name] != name]
        self.outputs = {name: tables[real].outputs for name, real in self.real_of.items()}
        self.owners = {output: name for name in self.real for output in self.outputs[name]}
        self.licences = {name: table.max_in_flight for name, table in tables.items() if table.max_in_flight}
        whole_cost = sum(tables[name].cost for name in self.real)
        self.shares = {name: table.cost / whole_cost for name, table in tables.items()}  # of the budget

    def check_name(self, name: str, field: str = "analysis") -> str:
        if name not in self.shares:
            remedy = "the study has none, so leave it out" if "" in self.shares else suggest(name, self.names)
            raise InputError(field, f"{name!r} is no analysis of this study; {remedy}")
        return name


def _real_of(name: str, tables: Mapping[str, Analysis]) -> str:
    chain = [name]
    while (target := tables[chain[-1]].stands_in_for) is not None:
        field = f"analyses.{chain[-1]}.stands_in_for"
        if target not in tables:
            raise InputError(field, f"{target!r} is no analysis; {suggest(target, tables.keys() - chain)}")
        if target in chain:
            circle = " -> ".join([*chain[chain.index(target) :], target])
            raise InputError(field, f"makes a circle of stand-ins ({circle}); one must be the real analysis")
        chain.append(target)
    return chain[-1]


def check_outputs(
    stated: Mapping[str, Analysis], required: Collection[str], taken: Mapping[str, str]
) -> None:
    """Each output has one real analysis. `taken` says what the names that are no outputs stand for."""
    analyses, owners = AnalysisSet(stated, required), dict[str, str]()
    for name in analyses.real:
        field = f"analyses.{name}.outputs"
        if not stated[name].outputs:
            raise InputError(field, 'there are none; list what it gives, as in outputs = ["mass"]')
        for output in stated[name].outputs:
            if output in taken:
                raise InputError(
                    field, f"{output!r} is a {taken[output]}; list only what the simulator gives"
                )
            if owners.get(output) == name:
                raise InputError(field, f"{output!r} is listed twice; remove one")
            if output in owners:
                remedy = "keep it in one, or make one of the two a stand-in for the other"
                raise InputError(field, f"{output!r} is an output of {owners[output]!r} too; {remedy}")
            owners[output] = name
    for name in analyses.stand_ins:
        if stated[name].outputs and set(stated[name].outputs) != set(analyses.outputs[name]):
            problem = (
                f"differ from those of {analyses.real_of[name]!r}, for which it stands in; leave them out"
            )
            raise InputError(f"analyses.{name}.outputs", problem)
    for output in required:
        if output not in owners:
            raise InputError("analyses", f"none gives the output {output!r}; add it to the outputs of one")
    if len(owners) > limits.MAX_OUTPUTS:
        raise InputError("analyses", f"give {len(owners)} outputs in all; the limit is {limits.MAX_OUTPUTS}")
