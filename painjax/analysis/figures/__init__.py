"""The figures' style, and the plots that several commands draw."""
