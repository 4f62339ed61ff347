"""Each lab: a right solution, the starter, and the mistakes that students make."""

import ast
import re

import pytest

from dohcc.labs.feedback import can_improve, details, smallest_failure
from dohcc.labs.grading import Verdict
from dohcc.labs.kit import Kit
from dohcc.labs.subjects.catalogue import LABS
from tests.dohcc.labs.classroom import graded, solution

each_lab = pytest.mark.parametrize("lab", LABS)

# The lab, a piece of the right solution, what replaces it, and what the feedback must say.
MISTAKES = {
    "the guard is left off": (
        "ifconvert",
        "op.guard = guard\n",
        "op.guard = None\n",
        r"'s.w out.*' executes, but the original does not.*It has no guard",
    ),
    "an OR target is not cleared": (
        "ifconvert",
        "ops.append(dohcc.Op(dohcc.PRED_CLEAR, [guards[label]]))",
        "pass",
        r"Nothing has written its guard",
    ),
    "a nested compare is unguarded": (
        "ifconvert",
        "test.guard = guard",
        "pass",
        r"That compare has no guard, and is on a path that the original does not take",
    ),
    "UN is used at a join": (
        "ifconvert",
        "own[target] + mode",
        '"u" + mode',
        r"is nullified, but the original executes it.*That overwrote the true",
    ),
    "an operand's change is missed": (
        "pqs",
        "self.versions[dest] = next(self.numbers)",
        "pass",
        r"both guards hold when.*add.w a.* changes an operand between two compares",
    ),
    "NaN is forgotten": (
        "pqs",
        "floating=floating",
        "floating=False",
        r"only the first guard holds when 'x.f\d lt y.f\d' is false and 'x.f\d geq y.f\d' is false",
    ),
    "an OR forgets its earlier terms": (
        "pqs",
        '"o": choose(old, True,',
        '"o": choose(False, True,',
        r"disjoint.*both guards hold.*t.p\d+ = cmpp.w.lt.oc",
    ),
    "a guarded write always kills": (
        "liveness",
        "kill(dest, written)",
        "kill(dest, dohcc.ALWAYS)",
        r"x.r\d is live after.*'x.r\d = move 0 if p.p\d' does not write it then",
    ),
    "a guard is no use": (
        "liveness",
        "use(op.guard, dohcc.ALWAYS)",
        "pass",
        r"It is the guard of",
    ),
    "side exits are ignored": (
        "liveness",
        "in live_in[target]:",
        "in live_in[target] if op.guard is None else ():",
        r"live into away, which is reached by the side exit",
    ),
    "loops are walked once": (
        "liveness",
        "entering, True",
        "entering, False",
        r"live into head, which is reached by the back edge",
    ),
    "it sinks past a write of an operand": (
        "pde",
        " or set(other.dests) & set(op.uses())",
        "",
        r"'y.r\d = sub.w a.*'a.r1 = lx.w out.r3' has overwritten it.*original that comes after",
    ),
    "a partly dead assignment is deleted": (
        "pde",
        "if system.is_disjoint(runs, needed):",
        "if not system.is_subset(runs, needed):",
        r"'x.r\d = mpy.w a.r1, b.r2' is missing on this path",
    ),
    "the original stays beside its copy": (
        "pde",
        "op.guard is None:\n        block.ops.remove(op)",
        "op.guard is None:",
        r"its copies execute 5 times, but in the original only 4",
    ),
    "a ψ takes its first argument": (
        "constprop",
        "lower(gate.dest, read(argument))",
        "lower(gate.dest, read(argument))\n"
        "                    if not gate.header(function.shape):\n"
        "                        break",
        r"differs.r\d+ is always \d, but in the call gates.*It is a ψ of differs",
    ),
    "back edges have no say": (
        "constprop",
        "if not edges.isdisjoint(exits):",
        "if not edges.isdisjoint(exits) and all(one != two for one, two in exits):",
        r"always 0, but in the call counter\(4\) it is 1.*ψ_R.*carries round",
    ),
    "parameters are taken for 1": (
        "constprop",
        "*function.undefined], VARYING)",
        "*function.undefined], dohcc.Imm(1))",
        r"It is a parameter",
    ),
    "arithmetic does not wrap": (
        "constprop",
        "                    lower(op.dests[0], VARYING",
        '                    if folded and op.opcode.name == "shl.w":\n'
        "                        folded = dohcc.Imm(sources[0].value << sources[1].value)\n"
        "                    lower(op.dests[0], VARYING",
        r"big.*shl.w.*folded as the machine computes it",
    ),
    "latencies are ignored": (
        "schedule",
        "cycles[edge.earlier] + edge.latency for",
        "cycles[edge.earlier] + min(edge.latency, 1) for",
        r"'x.r3 = mpy.w.*'y.r4 = add.w.*at least 3 later: x.r3 takes 3 cycles to arrive",
    ),
    "units are not counted": (
        "schedule",
        "unit = machine.unit(ops[position].opcode)",
        "unit = None",
        r"cycle 0 needs 6 integer units, not 4",
    ),
    "different guards are taken to be disjoint": (
        "schedule",
        "        before[edge.later].append(edge)",
        "        guards = {ops[edge.earlier].guard, ops[edge.later].guard} - {None}\n"
        '        before[edge.later] += [edge] * (len(guards) < 2 or edge.cause != "output")',
        r"'x.r\d+ = mpy.w.* if q.*'x.r\d+ = move 3 if s.*rewrites it; both execute when 'a.r1 lt",
    ),
    "neighbours are ignored": (
        "regalloc",
        "if choice not in taken]",
        "]",
        r"overwrote it.*interfere, but both are given",
    ),
    "a call's clobbers are ignored": (
        "regalloc",
        "in problem.choices[reg] if",
        "in max((c for r, c in problem.choices.items() if r.file is reg.file), key=len) if",
        r"is not among the choices of",
    ),
    "the unspillable is spilled": (
        "regalloc",
        "        if free:",
        "        if free and problem.neighbours[reg]:",
        r"gets no register, but it cannot be spilled",
    ),
}


@each_lab
def test_a_right_solution_earns_full_marks(lab, tmp_path):
    result = graded(lab, solution(lab), tmp_path)
    assert smallest_failure(result.marks) is None
    assert result.score == result.most == 100


@each_lab
def test_the_starter_runs_and_earns_less_than_half(lab, tmp_path):
    result = graded(lab, Kit(lab).starter.read_text(), tmp_path)
    assert smallest_failure(result.marks) is None
    assert result.score == 40


@each_lab
def test_solutions_and_starters_use_the_public_api_alone(lab):
    ours = re.compile(r"dohcc\.|frontend|midend|backend|machine")
    for source in (solution(lab), Kit(lab).starter.read_text()):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not ours.match(getattr(node, "module", node.names[0].name))


@pytest.mark.parametrize("mistake", MISTAKES)
def test_feedback_names_the_mistake(mistake, tmp_path):
    lab, right, wrong, feedback = MISTAKES[mistake]
    assert solution(lab).count(right) == 1
    result = graded(lab, solution(lab).replace(right, wrong), tmp_path, ".ir")
    failure = smallest_failure(result.marks)
    assert failure.score == 0
    assert re.search(feedback, failure.feedback, re.DOTALL), failure.feedback


@pytest.mark.parametrize(
    ("lab", "advice"),
    [
        ("pqs", "disjoint(2, 3) is true, but unproved"),
        ("liveness", "no execution that runs 'x.r6 = sub.w b.r2, a.r1 if p.p4' needs"),
        ("constprop", "In straight, y.r3 is always 42."),
    ],
)
def test_an_imprecise_answer_is_shown_one_thing_that_it_missed(lab, advice, tmp_path):
    marks = graded(lab, Kit(lab).starter.read_text(), tmp_path, ".ir").marks
    assert advice in details(next(filter(can_improve, marks)))


def test_an_answer_more_exact_than_ours_is_accepted(tmp_path):
    kit = tmp_path / "kit"
    (kit / "tests").mkdir(parents=True)
    (kit / "rubric.toml").write_text('lab = "pqs"\n[weights]\ncorrectness = 1')
    (kit / "tests" / "ranges.ir").write_text(
        """function @f(a, out) {
        p = cmpp.w.lt.un a, 1
        q = cmpp.w.gt.un a, 5
        s.w out, 1 if p
        s.w out, 2 if q
        ret
        }"""
    )
    lab, rubric = LABS["pqs"], Kit(str(kit)).rubric
    case = lab.prepare(str(kit / "tests" / "ranges.ir"), rubric.machine)
    result = lab.attempt(case, lambda *_: {"disjoint": [True, True], "subset": [False, False]})
    assert result.measures == {"unproved": 0}
    assert lab.reference(case).measures == {"unproved": 2}


@pytest.mark.parametrize(
    ("lab", "source"),
    [
        ("ifconvert", "from midend.regions.hyperblocks import form_hyperblocks as if_convert"),
        ("pqs", "import dohcc\ndef Relations(ops): return dohcc.analyse_predicates(ops, 'bdd')"),
        ("liveness", "import dohcc\ndef live_after(f, c): dohcc.PredicatedLiveness(f, 'ppg')"),
        ("pde", "from midend.regions.pde import eliminate_partial_dead_code as eliminate"),
        ("constprop", "from midend.fgsa.constprop import find_constants"),
        (
            "schedule",
            "from backend.schedule.lists import list_schedule as s\nschedule = lambda p: s(p, {})",
        ),
        (
            "regalloc",
            "from backend.allocate.colour import colour\nallocate = lambda p: colour(p, {}, {})",
        ),
    ],
)
def test_calling_the_built_in_pass_is_flagged(lab, source, tmp_path):
    (mark,) = graded(lab, source, tmp_path, "1_").marks
    assert (mark.verdict, mark.score) == (Verdict.FLAGGED, 0)
