"""A scan of one block that also writes down its sequential SSA form and names its symbols."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from machine.opcode import File, Kind
from midend.ir.code import Op
from midend.ir.opcodes import MOVEP, PRED_CLEAR, PRED_SET
from midend.ir.operands import CONSTANT_REGS, FALSE, TRUE, Operand, Reg
from midend.predicates.queries import ALWAYS, NEVER, Condition, Symbol
from midend.predicates.scan import ENGINES, Scanner

_SIGNS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_SIGNS |= {f"l{name}": f"{_SIGNS[name]}u" for name in ("lt", "leq", "gt", "geq")}
# The paper's Table 2, and the two styles of action that it leaves out.
_SEQUENTIAL_FORMS = {
    "u": "{test} · {guard}",
    "o": "{old} + {test} · {guard}",
    "a": "{old} · ({test} + !{guard})",
    "c": "{old} · !{guard} + {test} · {guard}",
}


def register_names(ops: Sequence[Op]) -> dict[Reg, str]:
    """Each register by the name that the source gave it, where that is unambiguous."""
    regs = dict.fromkeys(reg for op in ops for reg in (*op.uses(), *op.dests))
    bearers = Counter(reg.name for reg in regs)
    names = {reg: reg.name if reg.name and bearers[reg.name] == 1 else repr(reg) for reg in regs}
    return names | {TRUE: "true", FALSE: "false"}


def negation(test: str) -> str:
    return test[1:] if test.startswith("!") else f"!{test}"


class Transcript(Scanner):
    def __init__(self, ops: Sequence[Op], engine: str) -> None:
        super().__init__(ENGINES[engine]())
        self.ops = ops
        self.names = register_names(ops)
        self.lines: list[list[str]] = []  # The sequential form of each operation.
        # The symbol of each SSA name; a register's own name stands for its last value.
        self.versions: dict[str, Symbol] = {"false": NEVER, "true": ALWAYS}
        self.current: dict[Reg, str] = {FALSE: "false", TRUE: "true"}
        self.guards: set[str] = set()
        self.tests: dict[Condition, str] = {}
        incoming = _incoming_predicates(ops)
        self._total = Counter(incoming) + Counter(dest for op in ops for dest in op.dests)
        self._so_far = Counter(dict.fromkeys(incoming, -1))
        for reg in incoming:
            condition = self.new_condition()
            self._name_test(condition, f"({self.names[reg]} on entry)")
            self.symbols[reg] = self.system.select(ALWAYS, condition)
            self._new_version(reg)
        self.predicates = self.scan(ops)

    def step(self, op: Op, executes: Symbol) -> Sequence[Symbol]:
        guard = self.current[TRUE if op.guard is None else op.guard]
        self.guards.add(guard)
        values, text = self._sequential_values(op, guard), self.spell(op, versioned=True)
        writes = super().step(op, executes)
        targets = [self._new_version(dest) for dest in op.dests if dest.file is File.PR]
        lines = [f"{target} = {value}" for target, value in zip(targets, values, strict=False)]
        self.lines.append(lines or [text])
        return writes

    def _sequential_values(self, op: Op, guard: str) -> list[str]:
        """What each predicate target becomes, as a formula."""
        if op.opcode.kind is Kind.COMPARE:
            left, right = map(self._spell_operand, op.sources)
            test = f"({left} {_SIGNS.get(op.opcode.condition, op.opcode.condition)} {right})"
            self._name_test(self.condition(op), test)
            return [
                _SEQUENTIAL_FORMS[action.style].format(
                    old=self.current.get(dest),
                    test=negation(test) if action.complemented else test,
                    guard=guard,
                )
                for dest, action in zip(op.dests, op.opcode.actions, strict=True)
            ]
        if not op.dests or op.dests[0].file is not File.PR:
            return []
        value = {PRED_SET: "true", PRED_CLEAR: "false"}.get(op.opcode, f"({op.opcode} …)")
        if op.opcode is MOVEP:
            value = self._spell_operand(op.sources[0], versioned=True)
        if op.guard is None:
            return [value]
        return [
            _SEQUENTIAL_FORMS["c"].format(old=self.current[op.dests[0]], test=value, guard=guard)
        ]

    def _name_test(self, condition: Condition, test: str) -> None:
        if condition not in self.tests:
            while test in self.tests.values():
                test += "′"  # The same words, on other values.
            self.tests[condition], self.tests[condition ^ 1] = test, negation(test)

    def _new_version(self, reg: Reg) -> str:
        if reg in CONSTANT_REGS:
            return "_"
        name = self.names[reg]
        self._so_far[reg] += 1
        if self._total[reg] > 1:
            plain, name = name, f"{name}{'_' if name[-1].isdigit() else ''}{self._so_far[reg]}"
            while name in self.names.values():
                name = name.replace(plain, f"{plain}_", 1)
        self.current[reg], self.versions[name] = name, self.value(reg)
        return name

    def _spell_operand(self, operand: Operand, *, versioned: bool = False) -> str:
        if not isinstance(operand, Reg):
            return repr(operand)
        name = self.names[operand]
        return self.current.get(operand, name) if versioned else name

    def spell(self, op: Op, *, versioned: bool = False) -> str:
        """The operation with short names; if `versioned`, the predicates that it reads in SSA."""
        sources = [self._spell_operand(source, versioned=versioned) for source in op.sources]
        text = f"{op.opcode} {', '.join(sources + op.targets)}".rstrip()
        if op.dests:
            text = f"{', '.join(self.names[dest] for dest in op.dests)} = {text}"
        if op.guard is not None:
            text += f" if {self._spell_operand(op.guard, versioned=versioned)}"
        return text


def _incoming_predicates(ops: Sequence[Op]) -> list[Reg]:
    """The predicates whose value on entry the block reads, or leaves in place on some path."""
    first_is_read: dict[Reg, bool] = {}
    for op in ops:
        for reg in op.uses():
            first_is_read.setdefault(reg, True)
        for reg in op.dests:
            first_is_read.setdefault(reg, reg not in op.kills())
    return [
        reg
        for reg, is_read in first_is_read.items()
        if is_read and reg.file is File.PR and reg not in CONSTANT_REGS
    ]
