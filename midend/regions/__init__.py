"""Regions of the flow graph: if-conversion, hyperblocks, partial dead code."""
