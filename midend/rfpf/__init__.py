"""Recursive Future Predicated Form: a whole function as one block (Ding, chapters 7 and 8)."""
