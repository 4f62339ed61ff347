"""From C source to a control-flow graph: preprocess, parse, type-check, lower."""
