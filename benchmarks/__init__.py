"""Benchmarks and studies. Each module's docstring gives its method, and `run` its figures."""
