"""The four algorithms, a file for each paper. They implement `interface` and are listed in `registry`."""
