"""The one probabilistic model: a Gaussian process for each output, and what can be read from it."""
