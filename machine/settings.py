"""The choices for a simulation, apart from the simulator so that naming them does not load it."""

ENGINES = ("auto", "reference", "native")
DEFAULT_MAX_CYCLES = 10_000_000_000
