"""Whether signals can be trusted: which way up a pulse is, and a quality index for each window."""
