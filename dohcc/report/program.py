"""The report on one program: compiles it pass by pass, runs it once, and fills the page."""

from __future__ import annotations

import io
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from dohcc.hotspots.costs import HotSpots
from dohcc.hotspots.sources import Sources
from dohcc.hotspots.tables import tables
from dohcc.pipeline.driver import Compilation
from dohcc.pipeline.inputs import input_kind
from dohcc.pipeline.options import Options
from dohcc.pipeline.running import Environment, Run, build, finish
from dohcc.report.functions import Functions
from dohcc.report.page import render
from dohcc.report.places import Places
from dohcc.report.recording import Recording
from dohcc.report.trace import Tracer
from machine.source import InputError

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_MOST_OUTPUT = 32_000  # Bytes of each stream.
_MOST_ROWS = 100
_MOST_WARNINGS = 50


class Report(NamedTuple):
    html: str
    run: Run  # Its output went to the page.


class _Excerpt(io.BytesIO):
    """Keeps the start of what is written, and counts the rest."""

    dropped = 0

    def write(self, data: ReadableBuffer, /) -> int:
        written = bytes(data)
        self.dropped += len(written) - super().write(written[: _MOST_OUTPUT - self.tell()])
        return len(written)

    def text(self) -> str:
        rest = f"\n… and {self.dropped:,} more bytes" if self.dropped else ""
        return self.getvalue().decode("utf-8", "replace") + rest


def make_report(
    files: Sequence[str], options: Options, environment: Environment, trace_from: int, command: str
) -> Report:
    if trace_from < 1:
        raise InputError.at(None, f"a trace starts at cycle 1 or later, not {trace_from}")
    recording = None if input_kind(files) == ".s" else Recording(Compilation(files, options))
    executable = finish(recording.compilation) if recording else build(files, options)
    tracer, stdout, stderr = Tracer(trace_from), _Excerpt(), _Excerpt()
    run = executable.run(replace(environment, stdout=stdout, stderr=stderr), watch=tracer.watch)
    hot = HotSpots(run, recording.context if recording else None)
    places, sources, omissions = Places(list(files)), Sources(files, executable), list[str]()
    data = {
        "cycles": run.cycles,
        "units": dict(executable.machine.units),
        "fault": places.of(run.fault.position) if run.fault else "",
        "hottest": places.of(hot.lines[0].position) if hot.lines else "",
        "passes": [each._asdict() for each in recording.passes] if recording else [],
        "profile": [
            {"title": table.title, "headings": table.headings, "numeric": table.numeric}
            | {
                "rows": [
                    [round(share, 4), [*cells.values()], places.of(position), function, block]
                    for share, cells, position, function, block in table.rows
                ]
            }
            for table in tables(hot, sources, _MOST_ROWS)
        ],
        "functions": Functions(hot, recording, places).documents(omissions),
        "trace": tracer.document(hot, places),
    }
    data["files"] = places.files(hot, sources, omissions)
    html = render(
        "report.html",
        title=", ".join(map(os.path.basename, files)),
        command=command,
        level=options.level if recording else None,
        machine=executable.machine,
        run=run,
        counters=run.outcome.counters,
        stdout=stdout.text(),
        stderr=stderr.text(),
        warnings=executable.warnings[:_MOST_WARNINGS],
        omissions=omissions,
        data=data,
    )
    return Report(html, run)
