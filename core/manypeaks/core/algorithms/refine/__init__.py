"""`refine = true`: a second stage that finds the basins of one objective and polishes the optimum of each."""
