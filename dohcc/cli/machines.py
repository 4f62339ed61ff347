"""List the stock machines, or describe the ones named."""

from __future__ import annotations

import argparse

from dohcc.cli.tables import print_table
from machine.description import Machine, load_machine, stock_machines
from machine.opcode import File, Timing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="MACHINE", help="show every parameter of this name or TOML file"
    )


def _row(machine: Machine) -> tuple[str, ...]:
    latencies = (machine.latencies[timing] for timing in (Timing.LOAD, Timing.MULTIPLY))
    return (
        machine.name,
        str(machine.issue),
        "/".join(map(str, machine.units.values())),
        "/".join(map(str, latencies)),
        f"{machine.static[File.GPR]}+{machine.rotating[File.GPR]}",
        machine.summary,
    )


def execute(args: argparse.Namespace) -> int:
    for machine in map(load_machine, args.names):
        rows = ((key, str(value)) for key, value in machine.parameters.items())
        print_table((machine.name, machine.summary), rows)
    if not args.names:
        headings = ("machine", "issue", "int/float/mem/branch", "load/multiply", "GPRs", "summary")
        print_table(headings, (_row(load_machine(name)) for name in stock_machines()))
    return 0
