"""Running chosen passes, and no others."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from dohcc.files import StrPath
from dohcc.pipeline.driver import Compilation
from dohcc.pipeline.forms import Form
from dohcc.pipeline.options import Options
from dohcc.pipeline.table import Pass, Step, no_such_pass
from machine.source import InputError
from midend.ir.code import Function, Module


def run_passes(
    source: Sequence[StrPath] | Module[Function], names: Sequence[str], options: Options
) -> str:
    """The program's text after these passes, each followed by its verifier.

    A pass on another form, such as FGSA, is preceded by the pass that enters that form.
    """
    compilation = Compilation(source, replace(options, verify=True))
    for name in names:
        for row in list(_way_to(name, compilation.form, compilation.passes)):
            compilation.remaining = [Step(row.name, row, row.gives or row.takes)]
            compilation.step()
    return compilation.text()


def _way_to(name: str, form: Form, passes: Sequence[Pass]) -> Iterator[Pass]:
    rows = [row for row in passes if row.name == name]
    if not rows:
        known = [row.name for row in passes]
        raise InputError.at(None, no_such_pass(name, known))
    row = next((row for row in rows if row.takes is form), rows[0])
    if row.takes is not form:
        bridge = next((at for at in passes if at.takes is form and at.gives is row.takes), None)
        if bridge is None:
            cause = f"pass '{name}' takes the {row.takes.name} form, but this is {form.name}"
            raise InputError.at(None, cause)
        yield bridge
    yield row
