"""Benchmarks of skbo against its peers. Run each as ``python -m benchmarks.<name>``."""
