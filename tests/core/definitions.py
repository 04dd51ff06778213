"""Short ways to state a study with formulas and rules."""

from manypeaks.core.definition import parse_definition


def define(variables, **keys):
    stated = {"name": "s", "budget": 100, "variables": variables, "objectives": {"f": "minimize"}}
    return parse_definition(stated | keys)


def ranges(count, low=0, high=1, **keys):
    return {f"x{index}": {"min": low, "max": high, **keys} for index in range(count)}


def ordered(count, low=0, high=1, **keys):
    variables = ranges(count, low, high, **keys)
    return define(variables, rules={"ordered": " < ".join(variables)})


def fractions(count):
    return define(ranges(count), rules={"total": " + ".join(ranges(count)) + " <= 1"})
