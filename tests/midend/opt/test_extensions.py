from midend.algebra.facts import bits_kept
from midend.analysis.nest import Nest
from midend.context import Context
from midend.fgsa.inverse.leave import minimal_inverse
from midend.ir.verifier import verify_cfg
from midend.opt.extensions import sink_extensions
from tests.midend.fgsa.stages import MACHINE, PASSES, from_c, gated_module, restored
from tests.midend.random_cfg import observe, random_module

PROGRAM = """
int putchar(int);
unsigned char text[] = "the quick brown fox";
unsigned long mix(int n) {{
    {kind} h = 1;
    for (int i = 0; i < n; i++) {step};
    return h;
}}
int main(void) {{
    for (int n = 0; n < 19; n += 6)
        for (int k = 0; k < 64; k += 8) putchar(mix(n) >> k);
    return 0;
}}"""


def extensions_in_loops(function):
    nest = Nest(function)
    return sum(bits_kept(op) > 0 for loop in nest.loops for op in nest.ops(loop))


def test_only_extensions_that_the_loop_reads_stay_in_it(tmp_path):
    for kind, step, left in [
        ("unsigned", "h = (h << 5 | h >> 27) ^ text[i]", 0),
        ("short", "h += text[i] * 300", 0),
        ("unsigned char", "h += text[i]", 0),
        ("unsigned char", "h += text[h >> 4]", 1),
    ]:
        module = from_c(tmp_path, PROGRAM.format(kind=kind, step=step))
        module = restored(gated_module(module, PASSES), minimal_inverse)
        expected, function = observe(module), module.functions["mix"]
        assert extensions_in_loops(function) == 1
        sink_extensions(function, Context(MACHINE))
        assert extensions_in_loops(function) == left and observe(module) == expected


def test_random_loops_keep_their_meaning():
    moved = 0
    for seed in range(40):
        module = random_module(seed, 14, wide=True, memory=True, irreducible=seed % 4 == 0)
        expected = observe(module)
        module = restored(gated_module(module, PASSES), minimal_inverse)
        function = module.functions["subject"]
        before = extensions_in_loops(function)
        sink_extensions(function, Context(MACHINE))
        verify_cfg(function)
        moved += before - extensions_in_loops(function)
        assert observe(module) == expected, seed
    assert moved > 0
