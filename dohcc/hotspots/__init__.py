"""Where the cycles of a run went: by function, loop, block and source line."""
