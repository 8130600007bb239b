"""The scores, verdict and figures of a run that detects events along recordings."""
