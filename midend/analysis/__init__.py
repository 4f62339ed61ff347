"""Facts about a function, computed on demand and never patched."""
