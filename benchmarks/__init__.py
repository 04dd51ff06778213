"""Time and memory: run `python -m benchmarks --help`. `manypeaks bench` measures how good answers are."""
