"""Why a rewritten program behaves differently from the original.

Both are traced, and their visible events (stores, calls, traps, returns) are compared in order.
From the first that differs, the wrong value is followed back through the operations that computed
it, as long as they are the same in both programs. Where they stop being the same is the cause.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from dohcc.labs.subjects.traces import Call, Event
from machine.opcode import Kind
from midend.ir.operands import Reg
from midend.ir.printer import format_op


def explain_divergence(original: Sequence[Event], rewritten: Sequence[Event]) -> list[str]:
    """Sentences for the student; none if the traces do not show a cause."""
    agreed: Event | None = None
    visible = ([event for event in run if event.is_visible] for run in (original, rewritten))
    for wanted, actual in zip_longest(*visible):
        if wanted is None:
            break
        if actual is not None and _is_same(wanted, actual) and not _differences(wanted, actual):
            agreed = actual
            continue
        call = (actual or rewritten[-1]).call
        if actual is not None and _is_same(wanted, actual):
            causes = _wrong_value(wanted, actual)
        else:
            start = agreed.number + 1 if agreed and agreed.call is call else 0
            lately = call.history[start : actual.number if actual else None]
            causes = _wrong_path(wanted, actual, call, lately)
        arguments = ", ".join(map(str, call.arguments))
        return [f"The first difference is in the call {call.function}({arguments}).", *causes]
    return []


def _show(event: Event) -> str:
    return f"'{format_op(event.op)}'"


def _is_same(one: Event | None, other: Event | None) -> bool:
    if one is None or other is None:
        return False
    return one.origin == other.origin and one.op.opcode.mnemonic == other.op.opcode.mnemonic


def _differences(wanted: Event, actual: Event) -> list[int]:
    pairs = enumerate(zip(wanted.values, actual.values, strict=False))
    return [number for number, (one, other) in pairs if repr(one + 0) != repr(other + 0)]


def _wrong_value(wanted: Event, actual: Event) -> Iterator[str]:
    while True:
        number = _differences(wanted, actual)[0]
        right, wrong = wanted.writers[number], actual.writers[number]
        if not (right and wrong and _is_same(right, wrong) and _differences(right, wrong)):
            break
        wanted, actual = right, wrong
    reg = actual.op.sources[number]
    source = _show(right) if right else "the start of the call"
    yield (
        f"{_show(actual)} reads {reg!r} = {actual.values[number]}; "
        f"the original reads {wanted.values[number]}, from {source}."
    )
    if not isinstance(reg, Reg):
        return
    history = actual.call.history
    copies = [event for event in history[: actual.number] if _is_same(event, right)]
    done = [event for event in copies if event.ran]
    if copies and not copies[-1].ran and not (done and done[-1].visit == copies[-1].visit):
        yield f"In your code {_show(copies[-1])} was nullified."
        yield from _guard(copies[-1], wanted.call)
    elif wrong and not _is_same(wrong, right) and (done or right is None):
        yield f"In your code {_show(wrong)} has overwritten it."
        later = wanted.call.history[wanted.number + 1 :]
        if any(
            event.ran and event.visit == wanted.visit and _is_same(event, wrong) for event in later
        ):
            yield "In the original that comes after this operation, not before."
        else:
            yield from _guard(wrong, wanted.call)
    elif right and any(_is_same(event, right) for event in history[actual.number + 1 :]):
        yield f"In your code {_show(right)} comes too late: after this use."
    elif right:
        yield f"In your code {_show(right)} is missing on this path."


def _wrong_path(
    wanted: Event, actual: Event | None, call: Call, lately: Sequence[Event]
) -> Iterator[str]:
    if skipped := next((event for event in lately if _is_same(event, wanted)), None):
        yield f"{_show(skipped)} is nullified, but the original executes it."
        yield from _guard(skipped, wanted.call)
        return
    if actual is not None and not _ran_in(actual, wanted.call):
        yield f"{_show(actual)} executes, but the original does not take the path that it is on."
        yield from _guard(actual, wanted.call)
    elif misled := _first_misled_compare(wanted.call, call):
        yield from _wrong_value(*misled)
        return
    else:
        instead = f"executes {_show(actual)}" if actual else "never gets there"
        yield f"The original executes {_show(wanted)} next, but your code {instead}."
        yield from _guard(actual, wanted.call) if actual and actual.op.guard is not None else ()
    exits = [event for event in lately if event.op.is_branch and event.ran]
    if exits and (actual is None or actual.op.guard is None):
        yield f"The last branch that your code took was {_show(exits[-1])}."
        yield from _guard(exits[-1], wanted.call) if exits[-1].op.guard is not None else ()


def _ran_in(event: Event, call: Call) -> bool:
    return any(other.ran and other.origin == event.origin for other in call.history)


def _first_misled_compare(original: Call, rewritten: Call) -> tuple[Event, Event] | None:
    """The earliest compare that gets other operands than on the same turn in the original."""
    turns: dict[object, list[Event]] = {}
    for event in reversed(original.history):
        if event.op.opcode.kind is Kind.COMPARE and event.ran:
            turns.setdefault(event.origin, []).append(event)
    seen = set()
    for event in rewritten.history:
        turn = event.origin, event.visit  # One compare may have become several.
        if event.ran and turns.get(event.origin) and turn not in seen:
            seen.add(turn)
            if _differences(wanted := turns[event.origin].pop(), event):
                return wanted, event
    return None


def _guard(event: Event, original: Call) -> Iterator[str]:
    """How the operation came to be executed or nullified."""
    guard, writer = event.op.guard, event.guard_writer
    if guard is None:
        yield "It has no guard."
        return
    if writer is None:
        yield f"Nothing has written its guard {guard!r}, so that holds an arbitrary value."
        return
    stale = " in an earlier run of a block" if writer.visit < event.visit else ""
    yield f"Its guard {guard!r} was left {str(event.ran).lower()} by {_show(writer)}{stale}."
    earlier, value = writer.replaced.get(guard, (None, 0))
    if earlier and value and not event.ran and earlier.visit == writer.visit:
        yield f"That overwrote the true which {_show(earlier)} had written."
    elif writer.op.opcode.kind is Kind.COMPARE and writer.ran and not _ran_in(writer, original):
        unguarded = "has no guard, and " if writer.op.guard is None else ""
        yield f"That compare {unguarded}is on a path that the original does not take."
