"""The dissertation's examples, rebuilt from its prose."""

# x1 and x2 reach the uses in B3 and B4, where pruned SSA has a φ each. y has no use.
FIGURE_3_1 = """
function @f(P, Q) -> r {
B1:
    x = move 1
    y = move 1
    br P, B2, B3
B2:
    x = move 2
    y = move 2
    br Q, B3, B4
B3:
    u = trap.putchar x
    jmp B4
B4:
    ret x
}"""

FIGURE_3_2 = """
function @f(n) -> r {
B1:
    x = move 0
    jmp B2
B2:
    x = add.w x, 1
    P = cmpp.w.lt.un x, n
    br P, B2, B3
B3:
    ret x
}"""

# Along P the use gets the first definition once, and then what it had an iteration before.
FIGURE_3_8 = """
function @f(P) {
B1:
    x = move 0
    jmp B2
B2:
    br P, B4, B3
B3:
    x = move 1
    jmp B4
B4:
    u = trap.putchar x
    Q = cmpp.w.eq.un u, 0
    br Q, B2, B5
B5:
    ret
}"""

# The loop {B3, B4} has two entrances. x does not change in it.
FIGURE_3_9 = """
function @f(P, Q) -> r {
B1:
    x = move 1
    y = move 1
    br P, B3, B2
B2:
    x = move 2
    jmp B4
B3:
    y = add.w y, x
    jmp B4
B4:
    u = trap.putchar y
    br Q, B3, B5
B5:
    ret y
}"""

# x3 is 5 or 6 by its arguments, but its predicate is a constant.
FIGURE_6_2 = """
function @f(a) -> r {
    x = move 5
    P = cmpp.w.gt.un x, 0
    br P, B2, B3
B2:
    x = add.w x, 1
    Q = cmpp.w.gt.un a, 0
    br Q, B3, B4
B3:
    u = trap.putchar x
B4:
    x = add.w x, 1
    ret x
}"""

FIGURE_6_3 = """
int f(int x, int y) {
    int i = 1;
    if (x == y) {
        int p = 0;
        if (x >= 1) {
            if (i != 1) p = 2;
            else if (x <= 9) p = i;
        }
        int q = 0;
        if (i <= y)
            if (9 >= y) q = 1;
        i = p - q + 1;
    }
    return i;
}
int main(int argc, char **argv) { return f(argc, argv[0][0]); }
"""
