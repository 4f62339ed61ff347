"""The classical optimisations, on the CFG form."""
