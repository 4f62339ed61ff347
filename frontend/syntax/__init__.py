"""The parser: from tokens to a pycparser syntax tree."""
