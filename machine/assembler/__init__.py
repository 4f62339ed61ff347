"""Turns assembly text into a `Program`."""

from machine.assembler.layout import assemble

__all__ = ["assemble"]
