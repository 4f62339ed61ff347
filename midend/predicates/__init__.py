"""Analysis of predicated code: which operations can execute together, and what follows."""
