"""The parts of `painjax monitor`: where samples come from, the screen and the log."""
