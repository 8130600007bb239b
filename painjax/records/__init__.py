"""What a run folder holds, as typed objects. Nothing here loads JAX."""
