"""From users' files to windows: a module a format, events, and cutting recordings."""
