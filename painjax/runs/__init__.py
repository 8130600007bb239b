"""From a command's arguments to a finished run folder, and from there back to a model."""
