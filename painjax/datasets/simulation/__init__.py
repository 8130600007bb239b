"""Generators of signals with a planted answer, for the simulated datasets and the tests."""
