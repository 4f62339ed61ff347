"""Cycle counts of programs across levels, flags and machines, and against stored references."""
