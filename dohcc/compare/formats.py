"""A table of counts as cells for a terminal, or as JSON, CSV or Markdown."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Callable, Iterator

from dohcc.compare.results import SCHEMA, Counts
from dohcc.compare.table import Row, Table

MEAN = "geometric mean"
TEXT_COLUMNS = 2  # The others hold numbers.


def cells(table: Table) -> list[list[str]]:
    """The headings, then the rows as a reader wants them."""
    headings = ["program", "configuration", "cycles", "speed-up"]
    headings += ["reference", "change"] if table.against else []
    stalls = any(
        row.measurement.counts and row.measurement.counts.stall_cycles for row in table.rows
    )
    headings += ["stalled"] * stalls + ["useful/cycle", "nullified", "branches", "spills", "size"]
    rows = [_shown(row) for row in table.rows]
    several = len(table.comparison.programs)
    for mean in table.means if several > 1 else ():
        name = MEAN if mean.programs == several else f"{MEAN} of {mean.programs}"
        figures = {"cycles": f"{mean.cycles:,.0f}", "speed-up": f"{mean.speed_up:.2f}"}
        figures["useful/cycle"] = f"{mean.useful_per_cycle:.2f}"
        rows.append({"program": name, "configuration": mean.configuration, **figures})
    return [headings, *([row.get(heading, "") for heading in headings] for row in rows)]


def _shown(row: Row) -> dict[str, str]:
    measurement, counts = row.measurement, row.measurement.counts
    shown = {"program": measurement.program, "configuration": measurement.configuration}
    if row.reference:
        shown["reference"] = f"{row.reference:,}"
    if counts is None:
        return shown | {"cycles": measurement.status}
    if row.speed_up and row.growth is not None:
        change = f"{row.growth:+.2f}%" if row.growth else "0"
        shown |= {"speed-up": f"{row.speed_up:.2f}", "change": change}
    return shown | {
        "cycles": f"{counts.cycles:,}",
        "stalled": f"{counts.stall_cycles / counts.cycles:.0%}",
        "useful/cycle": f"{(counts.ops - counts.nullified) / counts.cycles:.2f}",
        "nullified": f"{counts.nullified / max(counts.ops, 1):.0%}",
        "branches": f"{counts.branches:,}",
        "spills": f"{counts.spills:,}",
        "size": f"{counts.size:,}",
    }


def as_json(table: Table) -> str:
    """A superset of what `--save` writes, so it can serve as a reference too."""
    results = [
        row.measurement.document()
        | {"reference_cycles": row.reference, "speed_up": row.speed_up}
        | (
            {"changed": row.changes, "regression": table.is_regression(row)}
            if table.against
            else {}
        )
        for row in table.rows
    ]
    means = [mean._asdict() for mean in table.means]
    return json.dumps({"schema": SCHEMA, "results": results, "means": means}, indent=2) + "\n"


def as_csv(table: Table) -> str:
    stream = io.StringIO()
    fields = ["program", "configuration", "status", *Counts._fields, "reference_cycles", "speed_up"]
    writer = csv.DictWriter(stream, [*fields, "detail"], extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for record in _records(table):
        writer.writerow({key: inert(v) if isinstance(v, str) else v for key, v in record.items()})
    return stream.getvalue()


def _records(table: Table) -> Iterator[dict[str, object]]:
    for row in table.rows:
        speed_up = row.speed_up and round(row.speed_up, 4)
        yield row.measurement.document() | {"reference_cycles": row.reference, "speed_up": speed_up}
    for mean in table.means:
        speed_up = round(mean.speed_up, 4)
        yield {"program": MEAN, "configuration": mean.configuration, "speed_up": speed_up}


def inert(text: str) -> str:
    """A cell that no spreadsheet takes for a formula."""
    return (
        f"'{text}" if text.lstrip().startswith(tuple("=+-@")) or text[:1] in ("\t", "\r") else text
    )


def as_markdown(table: Table) -> str:
    headings, *rows = cells(table)
    rule = ["---" if at < TEXT_COLUMNS else "---:" for at in range(len(headings))]
    lines = [headings, rule, *([_plain(cell) for cell in row] for row in rows)]
    text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    remarks = "".join(f"- {_plain(remark)}\n" for remark in table.remarks())
    return f"{text}\n{remarks}" if remarks else text


def _plain(text: str) -> str:
    """Text that Markdown shows as it is, on one line."""
    return re.sub(r"[\\`*_\[\]<>|&~#!$@]|:(?=//)", r"\\\g<0>", " ".join(text.split()))


FORMATS: dict[str, Callable[[Table], str]] = {
    "json": as_json,
    "csv": as_csv,
    "markdown": as_markdown,
}
