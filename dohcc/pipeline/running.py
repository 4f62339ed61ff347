"""From files to a finished run: on the simulator, or directly at an earlier stage.

The compiler and the simulator are each imported only on use, so running assembly loads no pass.
"""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple, TextIO

from dohcc.files import StrPath, path_names
from dohcc.pipeline.inputs import input_kind
from dohcc.pipeline.options import Options
from machine.description import Machine
from machine.faults import Fault
from machine.memory import DEFAULT_SIZE
from machine.settings import DEFAULT_MAX_CYCLES
from machine.source import Diagnostic, InputError, read_text

if TYPE_CHECKING:
    from dohcc.pipeline.driver import Compilation
    from machine.program import Program
    from machine.simulator import Outcome, Watch
    from midend.ir.interpreter import Interpretation

STATISTICS_SCHEMA = 1
# Facts with an entry for each register or operation. The report shows them; statistics do not.
_BULKY_FACTS = ("assignment", "stage_of")


@dataclass(frozen=True, kw_only=True)
class Environment:
    """What a running program is given. Output that has no stream is captured or, if it is standard
    error, dropped."""

    argv: Sequence[str] = ("program",)
    stdin: bytes | BinaryIO = b""
    stdout: BinaryIO | None = None
    stderr: BinaryIO | None = None
    directory: StrPath | None = None  # The one folder in which it may open files.
    memory: int = DEFAULT_SIZE
    max_cycles: int | None = None  # None stands for the default limit.
    engine: str = "auto"

    def __post_init__(self) -> None:
        if isinstance(self.stdin, str | io.TextIOBase):
            raise InputError.at(None, "stdin is bytes or a binary stream, not text")
        if isinstance(self.argv, str) or not all(isinstance(word, str) for word in self.argv):
            raise InputError.at(None, "argv is a list of strings, the program's name first")
        if not isinstance(self.memory, int) or not isinstance(self.max_cycles, int | None):
            raise InputError.at(None, "memory and max_cycles are whole numbers of bytes and cycles")
        if self.max_cycles is not None and self.max_cycles < 1:
            raise InputError.at(None, "max_cycles is at least 1, or None for the default limit")

    def surroundings(self) -> dict[str, Any]:
        """The arguments that the simulator and the IR interpreter have in common."""
        return {
            "argv": self.argv,
            "stdin": io.BytesIO(self.stdin) if isinstance(self.stdin, bytes) else self.stdin,
            "stdout": self.stdout,
            "stderr": self.stderr,
            "directory": None if self.directory is None else Path(self.directory),
            "memory_size": self.memory,
        }


@dataclass(frozen=True, eq=False)
class Executable:
    """A whole program, assembled for its machine."""

    machine: Machine
    assembly: str
    program: Program
    # What the passes recorded, by topic: "loops", for one.
    records: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    warnings: Sequence[Diagnostic] = ()

    def run(
        self,
        environment: Environment | None = None,
        trace: TextIO | None = None,
        watch: Watch | None = None,
    ) -> Run:
        from machine.simulator import simulate

        environment = environment or Environment()
        outcome = simulate(
            self.program,
            engine=environment.engine,
            max_cycles=environment.max_cycles or DEFAULT_MAX_CYCLES,
            trace=trace,
            watch=watch,
            **environment.surroundings(),
        )
        return Run(self, outcome)


class Run(NamedTuple):
    """A simulation that has ended, by itself or with a fault."""

    executable: Executable
    outcome: Outcome

    @property
    def exit_code(self) -> int:
        return int(self.outcome.exit_code)

    @property
    def stdout(self) -> bytes:
        return self.outcome.stdout

    @property
    def fault(self) -> Fault | None:
        return self.outcome.fault

    @property
    def cycles(self) -> int:
        return self.outcome.counters.cycles

    def statistics(self) -> dict[str, Any]:
        """The document that `run --stats` writes."""
        counters, fault = self.outcome.counters, self.outcome.fault
        names = ("cycles", "stall_cycles", "ops", "nullified", "branches", "traps")
        return {
            "schema": STATISTICS_SCHEMA,
            "machine": self.executable.machine.name,
            "exit_code": self.exit_code,
            "fault": fault and str(fault),
            **{name: getattr(counters, name) for name in names},
            "stalls": dict(counters.stalls),
            **{
                topic: [{k: v for k, v in each.items() if k not in _BULKY_FACTS} for each in facts]
                for topic, facts in self.executable.records.items()
            },
        }


def finish(compilation: Compilation) -> Executable:
    """Run the passes that remain, and assemble."""
    from machine.assembler import assemble

    if compilation.module.entry not in compilation.module.functions:
        raise InputError.at(compilation.origin, "the program has no function 'main' to start from")
    assembly, machine = compilation.assembly(), compilation.machine
    program = assemble(assembly, machine)
    return Executable(machine, assembly, program, compilation.context.records, compilation.warnings)


def build(files: Sequence[StrPath], options: Options) -> Executable:
    """Compile C files or one IR file, or assemble one assembly file."""
    names = path_names(files)
    if input_kind(names) != ".s":
        from dohcc.pipeline.driver import Compilation

        return finish(Compilation(names, options))

    from machine.assembler import assemble

    assembly, machine = read_text(names[0]), options.load_machine()
    return Executable(machine, assembly, assemble(assembly, machine, names[0]))


def interpret_stage(compilation: Compilation, environment: Environment) -> Interpretation:
    """Run the program as it now stands. The cycle limit counts operations here."""
    from midend.ir.interpreter import DEFAULT_MAX_OPERATIONS, interpret

    run_body = compilation.form.run_body
    if run_body is None:
        raise ValueError(f"only the simulator runs the {compilation.form.name} form")
    limit = environment.max_cycles or DEFAULT_MAX_OPERATIONS
    surroundings = environment.surroundings()
    return interpret(compilation.module, run_body, max_operations=limit, **surroundings)
