"""The `surrogate` option: any algorithm, searching a model of the results so far. Start at `assisted`."""
