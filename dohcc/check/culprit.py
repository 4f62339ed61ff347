"""Finding the first pass that makes a program wrong.

The program is compiled again with every verifier on, and kept after each pass that changes it.
These snapshots are run by the interpreter: in order while that is cheap, and then by bisection.
The back end's last forms cannot be interpreted, so there the checkers speak, and failing that,
the simulator with one optional pass off at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dohcc.check.reference import Behaviour, Reference, fresh
from dohcc.errors import PassError
from dohcc.pipeline.driver import INPUT, Compilation
from dohcc.pipeline.forms import Form
from dohcc.pipeline.options import Options
from dohcc.pipeline.running import Environment, Executable, build
from dohcc.pipeline.table import Step
from machine.faults import Fault, Status
from machine.source import InputError
from midend.ir.code import Module
from midend.ir.interpreter import DEFAULT_MAX_OPERATIONS, interpret

SIMULATOR = "simulator"
# The operations that may be interpreted before the search turns to bisection.
_SCAN_OPERATIONS = 2_000_000
# A snapshot is taken not to end once it has run so many times longer than the input did.
_GROWTH, _SLACK = 50, 200_000


class Culprit(NamedTuple):
    """`label` is a pass's, `INPUT` or `SIMULATOR`; None if no one pass could be singled out."""

    label: str | None
    function: str | None
    evidence: str

    def __str__(self) -> str:
        if self.label in (None, INPUT, SIMULATOR):
            return self.evidence
        where = f", in function '{self.function}'" if self.function else ""
        return f"the first wrong pass is '{self.label}'{where}: {self.evidence}"


class _Snapshot(NamedTuple):
    label: str
    form: Form
    module: Module[Any]
    by_function: bool = False  # The pass took one function at a time, and kept the form.


def _message(fault: Fault | None) -> str | None:
    return None if fault is None else str(fault)


def simulated(executable: Executable, environment: Environment) -> Behaviour:
    with fresh(environment) as own:
        run = executable.run(own)
    return Behaviour(run.exit_code, run.stdout, _message(run.outcome.fault))


def interpreted(
    module: Module[Any], form: Form, environment: Environment, limit: int = DEFAULT_MAX_OPERATIONS
) -> tuple[Behaviour, int]:
    """What the module does, and in how many operations."""
    assert form.run_body is not None
    with fresh(environment) as own:
        run = interpret(module, form.run_body, max_operations=limit, **own.surroundings())
    behaviour = Behaviour(run.exit_code, run.stdout, _message(run.fault))
    return behaviour, run.executed.total()


def find_culprit(
    files: Sequence[str], options: Options, environment: Environment, reference: Reference
) -> Culprit:
    """The cause of a result that `reference` rejects, or of a failure to compile."""
    return _Search(files, options, environment, reference).culprit()


class _Search:
    def __init__(
        self, files: Sequence[str], options: Options, environment: Environment, reference: Reference
    ) -> None:
        self._files = files
        self._options = options
        self._environment = environment
        self._reference = reference
        self._limit = DEFAULT_MAX_OPERATIONS
        self._snapshots: list[_Snapshot] = []
        self._unseen: list[Step] = []  # The passes after the last snapshot.

    def culprit(self) -> Culprit:
        refused = self._compile()
        if not self._snapshots:
            assert refused is not None
            return refused
        _, form, module, _ = self._snapshots[0]
        behaviour, operations = interpreted(module, form, self._environment)
        if behaviour.fault and behaviour.exit_code == Status.CYCLE_LIMIT:
            reason = "the program runs too long for the interpreter"
            return refused or self._by_switching(self._all_steps, reason)
        if self._reference.difference(behaviour):
            return Culprit(
                INPUT,
                None,
                "it is wrong before the first pass: the program depends on undefined or "
                "unspecified behaviour, or the fault is in the front end or the library",
            )
        self._limit = _GROWTH * operations + _SLACK
        return self._among_snapshots(operations) or refused or self._after_snapshots()

    def _compile(self) -> Culprit | None:
        """Take the snapshots. Gives the pass that crashed or failed its check, if one did."""
        try:
            compilation = Compilation(self._files, replace(self._options, verify=True))
            self._all_steps = list(compilation.remaining)
            form, text = compilation.form, compilation.text()
            self._snapshots.append(_Snapshot(INPUT, form, compilation.snapshot()))
            while compilation.remaining:
                step = compilation.step()
                if step.form.run_body is None:
                    self._unseen.append(step)
                elif (now := compilation.text()) != text or step.form is not form:
                    alone = step.form is form and not step.row.whole_program
                    form, text = step.form, now
                    self._snapshots.append(
                        _Snapshot(step.label, form, compilation.snapshot(), alone)
                    )
            compilation.assembly()
        except PassError as error:
            return Culprit(error.label, error.function, str(error.place or error.cause))
        return None

    def _difference(self, module: Module[Any], form: Form) -> str | None:
        try:
            behaviour, _ = interpreted(module, form, self._environment, self._limit)
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            return f"it cannot be run ({type(error).__name__}: {error})"
        return self._reference.difference(behaviour)

    def _among_snapshots(self, operations: int) -> Culprit | None:
        snapshots = self._snapshots
        differences: dict[int, str | None] = {}

        def is_wrong(index: int) -> bool:
            differences[index] = self._difference(snapshots[index].module, snapshots[index].form)
            return differences[index] is not None

        scanned = min(1 + _SCAN_OPERATIONS // (operations + 1), len(snapshots))
        first = next(filter(is_wrong, range(1, scanned)), None)
        if first is None:
            first = _bisect(scanned, len(snapshots), is_wrong)
        if first == len(snapshots):
            return None
        before, after = snapshots[first - 1], snapshots[first]
        function = self._wrong_function(before.module, after) if after.by_function else None
        return Culprit(after.label, function, f"after it {differences[first]}")

    def _wrong_function(self, before: Module[Any], after: _Snapshot) -> str | None:
        """Bisect on how many of the changed functions have been through the pass."""
        text, new = after.form.format_body, after.module.functions
        changed = [name for name, old in before.functions.items() if text(old) != text(new[name])]

        def is_wrong(last: int) -> bool:
            functions = before.functions | {name: new[name] for name in changed[: last + 1]}
            return self._difference(Module(functions, after.module.data), after.form) is not None

        return changed[_bisect(0, len(changed) - 1, is_wrong)] if changed else None

    def _after_snapshots(self) -> Culprit:
        if self._environment.engine != "reference":
            slowly = replace(self._environment, engine="reference", max_cycles=4 * self._limit)
            if self._is_right(self._options, slowly):
                cause = "the code is right on the reference engine: the native engine is at fault"
                return Culprit(SIMULATOR, None, cause)
        reason = (
            f"it is right after '{self._snapshots[-1].label}', and the checkers accept the rest"
        )
        return self._by_switching(self._unseen, reason)

    def _by_switching(self, suspects: Sequence[Step], reason: str) -> Culprit:
        """Switch off ever more of the optional suspects, from the last, until the run is right."""
        names = list(dict.fromkeys(step.row.name for step in suspects if not step.row.required))

        def is_wrong(last: int) -> bool:
            flags = {**self._options.flags, **dict.fromkeys(names[last + 1 :], False)}
            return not self._is_right(replace(self._options, flags=flags), self._environment)

        if names and not is_wrong(-1):
            name = names[_bisect(0, len(names) - 1, is_wrong)]
            cause = f"{reason}; it is right without this pass and the optional ones that follow"
            return Culprit(name, None, cause)
        required = ", ".join(step.label for step in suspects if step.row.required)
        return Culprit(None, None, f"{reason}; the fault is in one of {required}, or emit")

    def _is_right(self, options: Options, environment: Environment) -> bool:
        try:
            behaviour = simulated(build(self._files, options), environment)
        except (PassError, InputError):
            return False
        return self._reference.difference(behaviour) is None


def _bisect(low: int, high: int, is_wrong: Callable[[int], bool]) -> int:
    """A wrong index that follows a right one, taking `low - 1` as right and `high` as wrong."""
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if is_wrong(middle) else (middle + 1, high)
    return low
