"""Source lines as the page knows them: by number, so that one click lights up all their uses."""

from __future__ import annotations

from dohcc.hotspots.costs import HotSpots
from dohcc.hotspots.sources import Sources
from dohcc.report.page import Document, size_in_page
from machine.source import Position

_MOST_SOURCE_CHARACTERS = 600_000
_MOST_SOURCE_LINES = 12_000
_LONGEST_LINE = 400


class Places:
    """A place is "FILE:LINE" with the file's number, or "" for none."""

    def __init__(self, inputs: list[str]) -> None:
        self._numbers = {file: number for number, file in enumerate(dict.fromkeys(inputs))}

    def of(self, position: Position | None) -> str:
        if position is None:
            return ""
        return f"{self._numbers.setdefault(position.file, len(self._numbers))}:{position.line}"

    def files(self, hot: HotSpots, sources: Sources, omissions: list[str]) -> list[Document]:
        """Every file named so far. Where the text is too long, the costliest lines are kept."""
        heat = {self.of(line.position): round(line.cycles, 1) for line in hot.lines}
        lines = [
            (heat.get(f"{number}:{at}", 0), number, at, text[:_LONGEST_LINE])
            for file, number in self._numbers.items()
            for at, text in enumerate(sources.lines(file), 1)
        ]
        kept, room = [], _MOST_SOURCE_CHARACTERS
        for line in sorted(lines, key=lambda line: -line[0])[:_MOST_SOURCE_LINES]:
            room -= size_in_page(line[-1])
            if room < 0:
                break
            kept.append(line)
        if len(kept) < len(lines):
            omissions.append(f"{len(lines) - len(kept):,} of the least costly source lines")
        files: list[Document] = [{"name": file, "lines": []} for file in self._numbers]
        for cycles, number, at, text in sorted(kept, key=lambda line: line[1:3]):
            files[number]["lines"].append([at, text, cycles])
        return files
