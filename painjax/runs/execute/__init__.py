"""Carrying out a plan in its run folder."""
