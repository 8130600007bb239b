"""Named features, a file a sensor. Each takes one channel's windows; no window's values depend on another's."""
