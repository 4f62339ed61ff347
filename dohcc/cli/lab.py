"""Hand out a course assignment, or bundle its autograder. LAB is a name from 'dohcc lab list', or
the folder of your own copy."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from dohcc.cli.tables import print_table
from dohcc.files import replacing
from dohcc.labs.assignment import prepare
from dohcc.labs.gradescope import bundle
from dohcc.labs.kit import HANDOUT, TESTS, hand_out, named_kit
from dohcc.labs.subjects.catalogue import LABS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    actions.add_parser("list", help="list the labs").set_defaults(act=_list)

    new = actions.add_parser("new", help="write a lab's handout, starter, tests and rubric")
    new.add_argument("lab", metavar="LAB")
    new.add_argument("folder", metavar="DIR", help="no file in it is ever overwritten")
    new.set_defaults(act=_new)

    pack = actions.add_parser("bundle", help="write the zip file for Gradescope")
    pack.add_argument("lab", metavar="LAB")
    pack.add_argument("-o", dest="output", default="autograder.zip", metavar="OUT.zip")
    pack.set_defaults(act=_bundle)


def execute(args: argparse.Namespace) -> int:
    args.act(args)
    return 0


def _list(_args: argparse.Namespace) -> None:
    rows = ((lab.name, lab.summary, ", ".join(lab.measures)) for lab in LABS.values())
    print_table(("lab", "task", "quality measured in"), rows)


def _new(args: argparse.Namespace) -> None:
    kit, folder = named_kit(args.lab), Path(args.folder)
    hand_out(kit, folder)
    place = shlex.quote(args.folder)
    print(f"Wrote the lab '{kit.lab.name}', with {len(kit.programs(TESTS))} tests.")
    print(f"Read {folder / HANDOUT}, edit {folder / kit.solution}, and run:")
    print(f"    dohcc grade {place}" + ("" if kit.is_stock else f" --lab {place}"))


def _bundle(args: argparse.Namespace) -> None:
    if not args.output.lower().endswith(".zip"):
        args.usage_error("the bundle's name must end in .zip")
    kit = named_kit(args.lab)
    tests = prepare(kit).tests  # A faulty test had better show now than on the first submission.
    with replacing(args.output) as stream:
        stream.buffer.write(bundle(kit))
    hidden = sum(test.hidden for test in tests)
    print(f"Wrote {args.output}, with {len(tests) - hidden} visible and {hidden} hidden tests.")
