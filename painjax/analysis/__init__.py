"""Metrics, statistics, explanations, plots and the report."""
