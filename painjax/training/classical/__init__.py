"""Stages for models that are not networks: estimators and forests."""
