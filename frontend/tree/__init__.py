"""The typed tree: a checked C program with nothing left implicit."""
