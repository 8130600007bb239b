"""Flax modules, a file an architecture. Each is called as `model(x, train)` on (batch, time, channel)."""
