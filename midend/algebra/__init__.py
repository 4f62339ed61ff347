"""Folding and algebraic simplification of single operations, in any form of the program."""
