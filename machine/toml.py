"""TOML, with its errors given a place."""

from __future__ import annotations

import re
import tomllib
from typing import Any

from machine.source import InputError, Position


def parse_toml(text: str, file: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        lines = text.split("\n")
        place = re.search(r" \(at line (\d+), column (\d+)\)", cause)
        position = Position(file, *map(int, place.groups())) if place else Position(file)
        if "end of document" in cause:
            position = Position(file, len(lines))
        message = f"this is not valid TOML: {cause.partition(' (at ')[0]}"
        line = lines[position.line - 1] if position.line else None
        raise InputError.at(position, message, line) from None
