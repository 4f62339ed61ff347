"""All that the page shows function by function, the costliest first, until the page is full."""

from __future__ import annotations

from collections.abc import Iterator

from dohcc.hotspots.costs import HotBlock, HotSpots
from dohcc.report.graphs import final_graph, partition_graph, reduction_graph, region_graph
from dohcc.report.history import history
from dohcc.report.page import Document, size_in_page
from dohcc.report.places import Places
from dohcc.report.recording import Recording
from dohcc.report.schedules import allocation, kernel_stages, schedule

_MOST_CHARACTERS = 3_000_000
_NEARLY_FULL = 0.05  # With less room than this, no further function is started.
_MOST_FUNCTIONS = 40
# For each function:
_MOST_OPERATIONS = 3000  # In schedules.
_MOST_PARTITION_GRAPHS = 32


class Functions:
    """A part is missing where it does not apply, and None where it was too large."""

    def __init__(self, hot: HotSpots, recording: Recording | None, places: Places) -> None:
        self._hot, self._recording, self._places = hot, recording, places
        self._room = _MOST_CHARACTERS

    def documents(self, omissions: list[str]) -> list[Document]:
        names, documents = self._names(), list[Document]()
        for name in names:
            if len(documents) == _MOST_FUNCTIONS or self._room < _MOST_CHARACTERS * _NEARLY_FULL:
                omissions.append(f"{len(names) - len(documents):,} of the least costly functions")
                break
            cost = self._hot.functions.get(name)
            parts = {title: self._if_it_fits(part) for title, part in self._parts(name, omissions)}
            if left_out := [title for title, part in parts.items() if part is None]:
                omissions.append(f"of {name}: {', '.join(left_out)}")
            documents.append({"name": name, "cycles": cost.cycles if cost else 0, **parts})
        return documents

    def _names(self) -> list[str]:
        """What ran, and then the rest of the user's own functions, inlined ones too."""
        others = self._recording.own_functions if self._recording else self._hot.code
        return list(dict.fromkeys([*self._hot.functions, *others]))

    def _if_it_fits(self, part: object) -> object:
        size = size_in_page(part)
        if size > self._room:
            return None
        self._room -= size
        return part

    def _parts(self, name: str, omissions: list[str]) -> Iterator[tuple[str, object]]:
        hot, recording, places = self._hot, self._recording, self._places
        blocks = [hot.measure(block) for block in hot.code.get(name, ())]
        if blocks:
            yield "schedule", self._schedules(name, blocks, omissions)
            yield "flow", final_graph(blocks, places)
        if recording is None:
            return
        is_long = name in recording.too_long
        yield "passes", None if is_long else history(recording.texts[name], places)
        if name in recording.unconverted:
            hyperblocks = recording.records("hyperblocks", name)
            yield "regions", region_graph(recording.unconverted[name], hyperblocks, places)
        if name in recording.reduced:
            yield "reduction", reduction_graph(recording.reduced[name], places)
        if name in recording.predicated:
            cycles = {block.code.label: block.cost.cycles for block in blocks}
            yield "partitions", self._partitions(recording, name, cycles, omissions)
        if blocks and recording.records("registers", name):
            yield "registers", None if is_long else allocation(recording, hot, name)

    def _schedules(self, name: str, blocks: list[HotBlock], omissions: list[str]) -> list[Document]:
        stages = kernel_stages(self._recording, name) if self._recording else {}
        ranked = sorted((b for b in blocks if b.code.bundles), key=lambda b: -b.cost.cycles)
        shown, room = list[Document](), _MOST_OPERATIONS
        for block in ranked:
            if room < 0:
                omissions.append(f"of {name}: the schedules of {len(ranked) - len(shown):,} blocks")
                break
            shown.append(schedule(self._hot, block, stages.get(block.code.label, {}), self._places))
            room -= len(block.code.waits)
        return shown

    def _partitions(
        self, recording: Recording, name: str, cycles: dict[str, int], omissions: list[str]
    ) -> list[Document]:
        blocks = recording.predicated[name].blocks.values()
        guarded = [block for block in blocks if any(op.guard is not None for op in block.ops)]
        guarded.sort(key=lambda block: -cycles.get(block.label, 0))
        drawn = (partition_graph(block, self._places) for block in guarded[:_MOST_PARTITION_GRAPHS])
        graphs = [graph for graph in drawn if graph]
        if len(graphs) < len(guarded):
            omissions.append(f"of {name}: {len(guarded) - len(graphs)} partition graphs")
        return graphs
