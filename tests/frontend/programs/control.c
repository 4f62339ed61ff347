/* Switches of every shape, jumps into and out of blocks, and short circuits. */
#include <limits.h>
#include <stdio.h>

static int classify(int n) {
    switch (n) {
    case INT_MIN: return 1;
    case -3 ... -1: return 2;
    case 0: case 1: case 2: case 4: return 3;
    case 5: n++;
    default: n += 100;
    case 6: return n;
    case 8: case 1000: break;
    case INT_MAX - 1: case INT_MAX: return 4;
    }
    return 5;
}

static int classify_unsigned(unsigned n) {
    switch (n) {
    case 0: return 1;
    case 1: return 2;
    case 0x7fffffff ... 0x80000001: return 3;
    case 0xfffffff0: return 4;
    case -1: return 5;
    }
    return 0;
}

static int classify_wide(unsigned long n) {
    switch (n) {
    case 1: return 1;
    case 0x100000001: return 2;
    case 1ul << 63: return 3;
    case -2: case -1: return 4;
    }
    return 0;
}

static void duff(char *to, const char *from, int count) {
    int rounds = (count + 3) / 4;
    switch (count % 4) {
    case 0: do { *to++ = *from++;
    case 3:      *to++ = *from++;
    case 2:      *to++ = *from++;
    case 1:      *to++ = *from++;
            } while (--rounds);
    }
    *to = 0;
}

static int say(int n) { printf("<%d>", n); return n; }

int main(void) {
    for (int n = -5; n < 10; n++) printf("%d ", classify(n));
    printf("%d %d %d %d\n", classify(INT_MIN), classify(INT_MIN + 1), classify(INT_MAX), classify(1000));
    for (unsigned n = -17; n != 3; n++) printf("%d", classify_unsigned(n) + classify_unsigned(n + 0x80000000));
    for (unsigned long n = -3; n != 3; n++) printf(" %d%d", classify_wide(n), classify_wide(n << 63 | n << 32 | n));
    printf(" %d %d\n", classify_wide(0x100000001), classify_wide(1ul << 63));
    char copy[16];
    duff(copy, "abcdefghijk", 7);
    puts(copy);
    int i = 3;
    goto inside;
    for (i = 0; i < 6; i++) {
        if (i == 4) continue;
        printf("-");
    inside:
        switch (i) { case 5: continue; }
        printf("%d", i);
    }
    do { if (i++ < 8) continue; break; } while (say(i));
    switch (say(1)) { printf("never"); }
    say(0) && say(1), say(2) || say(3), say(0) ? say(4) : (void)say(5);
    i = !(say(1) && !say(0)) || (say(0) ? say(6) : say(7));
    i = i && (i = 0, 2);
    if (__builtin_expect(!(i > 5 || say(0)), 0)) printf("%d\n", i);
    return 0;
}
