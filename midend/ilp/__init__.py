"""Passes over hyperblocks that expose parallelism to the schedulers."""
