"""What racing, transfer and early stopping save. See ``python -m benchmarks.budget --help``."""
