"""The problem as a user states it, and how it becomes the unit cube and the scores that algorithms see."""

from manypeaks.core.definition.study import SETTINGS, StudyDefinition, parse_definition
from manypeaks.core.definition.tables import AlgorithmChoice, Constraint, Stop

__all__ = ["SETTINGS", "AlgorithmChoice", "Constraint", "Stop", "StudyDefinition", "parse_definition"]
