"""The problem as a user states it, and how it becomes the unit cube and the scores that algorithms see."""

from manypeaks.core.definition.study import (
    SETTINGS,
    AlgorithmChoice,
    Constraint,
    Stop,
    StudyDefinition,
    parse_definition,
)

__all__ = ["SETTINGS", "AlgorithmChoice", "Constraint", "Stop", "StudyDefinition", "parse_definition"]
