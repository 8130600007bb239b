"""Stages, and taking them through the folds of a job."""
