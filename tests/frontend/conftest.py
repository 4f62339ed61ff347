from pathlib import Path

import pytest

from frontend.driver import FrontendOptions, check_program, lower_program
from machine.source import InputError
from midend.ir.interpreter import interpret
from midend.ir.verifier import verify_cfg


class Workbench:
    """Compiles C text in a folder of its own. A list of texts is a program of several files."""

    def write(self, sources):
        texts = [sources] if isinstance(sources, str | bytes) else sources
        names = ["main.c", *(f"other{number}.c" for number in range(1, len(texts)))]
        for name, text in zip(names, texts, strict=True):
            Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return names

    def lower(self, sources, **options):
        module = lower_program(check_program(self.write(sources), FrontendOptions(**options)))
        for function in module.functions.values():
            verify_cfg(function, module)
        return module

    def run(self, sources, **options):
        result = interpret(self.lower(sources, **options))
        assert result.fault is None
        return result

    def diagnostics(self, sources, **options):
        try:
            return check_program(self.write(sources), FrontendOptions(**options)).warnings
        except InputError as error:
            return error.diagnostics

    def messages(self, sources, **options):
        """The first line of each diagnostic, without the name of the main file."""
        lines = (str(each).split("\n")[0] for each in self.diagnostics(sources, **options))
        return [line.removeprefix("main.c:") for line in lines]


@pytest.fixture
def c(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Workbench()
