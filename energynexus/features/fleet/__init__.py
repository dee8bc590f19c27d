"""Feature steps of a network that all series of a fleet share. None depends on the size of a series."""
