"""Compiles C text with chosen passes and runs it on the IR interpreter."""

import tempfile
from pathlib import Path

from dohcc.pipeline.driver import Compilation
from dohcc.pipeline.options import Options
from dohcc.pipeline.passes import PASSES
from midend.ir.interpreter import interpret

OWN = list({row.name: None for row in PASSES if row.run.__module__.startswith("midend.opt")})
_FGSA = {"fgsa", "constprop", "copyprop", "gvn", "dce"}


def start(source, without=(), machine="quad", flags=None):
    """A compilation of C text or a module, with only these optimisations and FGSA's."""
    optional = {row.name for row in PASSES if not row.required}
    off = dict.fromkeys(optional - {*OWN, *_FGSA} | set(without), False)
    options = Options(machine=machine, flags=off | (flags or {}))
    if not isinstance(source, str):
        return Compilation(source, options)
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "test.c")
        path.write_text(source)
        return Compilation([path], options)


def finish(compilation):
    """Run the passes up to the back end, and check the result's form."""
    while not compilation.remaining[0].row.run.__module__.startswith("backend"):
        compilation.step()
    for function in compilation.module.functions.values():
        compilation.form.verify_body(function, compilation.module)
    return compilation.module


def run(module):
    result = interpret(module, max_operations=1_000_000)
    assert result.fault is None, result.fault
    return result


class Optimised:
    """A program after the passes, which must not have changed what it does."""

    def __init__(self, source, without=(), machine="quad", flags=None):
        compilation = start(source, without, machine, flags)
        before = run(compilation.module)
        self.module = finish(compilation)
        self.limits = compilation.context.limits
        self.run = run(self.module)
        assert (self.run.exit_code, self.run.stdout) == (before.exit_code, before.stdout)

    def executed(self, *prefixes):
        return sum(count for name, count in self.run.executed.items() if name.startswith(prefixes))

    @property
    def loads(self):
        return self.executed("l", "fl")

    @property
    def stores(self):
        return self.executed("s.", "sg.", "si.", "fs.", "fsg.", "fsi.")

    @property
    def branches(self):
        return sum(self.run.branches.values())

    @property
    def operations(self):
        return self.executed("") + self.branches
