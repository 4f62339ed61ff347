"""The preprocessor: from the text of a file to a list of tokens."""
