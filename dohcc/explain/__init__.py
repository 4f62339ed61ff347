"""The predicate analysis of a block, laid out for a reader: `dohcc explain`."""
