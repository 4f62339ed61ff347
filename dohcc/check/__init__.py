"""Holding the compiler against the oracle, and tracing a wrong result to its pass."""
