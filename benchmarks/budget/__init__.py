"""The best model that a CPU-time budget buys. See ``python -m benchmarks.budget --help``."""
