"""The inverse transformation, from FGSA back to the CFG (Ding, chapter 5)."""
