"""The machine that trains: its devices, processes, memory and signals, and JAX's settings."""
