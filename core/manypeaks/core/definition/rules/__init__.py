"""The part of the unit cube that a study's rules allow: how to find it, sample it and return to it."""
