"""Turns assembly text into a `Program`."""

from machine.assembler.layout import assemble
from machine.program import Program

__all__ = ["Program", "assemble"]
