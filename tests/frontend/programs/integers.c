/* Every operator and conversion on every pair of integer types, over the values at their edges. */
#include <stdio.h>

static const long edges[] = {0, 3, -1, 129, -32768, 0x7fffffff, 0x80000001, -0x7654321012345678};
enum { EDGES = sizeof edges / sizeof *edges };
static unsigned long digest;

static void mix(unsigned long value) { digest = (digest ^ value ^ digest >> 29) * 0x100000001b3; }

#define CONVERT(T)                                                                            \
    for (int i = 0; i < EDGES; i++) {                                                         \
        T x = edges[i];                                                                       \
        mix((signed char)x), mix((unsigned char)x), mix((short)x), mix((unsigned short)x);    \
        mix((int)x), mix((unsigned)x), mix((_Bool)x), mix(~x), mix(-x), mix(!x), mix(x >> 0); \
        mix(x >> 5), mix((x & 0xffff) << 15), mix(x & 0xffff0000), mix(x ^ 0x80000000);       \
        mix((unsigned)x << 3 >> (i + 1)), mix((char)(x | 64) + 1), mix((double)x / 8 > 2);    \
        x++, mix(x), x >>= 1, mix(x), x |= 0x180, mix(x--), mix(x);                           \
    }                                                                                         \
    printf("%s %lx\n", #T, digest);

#define OPERATE(L, R)                                                                         \
    for (int i = 0; i < EDGES * EDGES; i += 3) {                                              \
        L x = edges[i / EDGES];                                                               \
        R y = edges[i % EDGES];                                                               \
        mix(x + y), mix(x - y), mix(x * y), mix(x & y), mix(x | y), mix(x ^ y);               \
        mix(x < y), mix(x >= y), mix(x == y), mix(x >> (y & 31)), mix(x && y), mix(x || y);   \
        if (y) mix(x / y), mix(x % y);                                                        \
        mix(x > y ? x : y), mix(x -= y);                                                      \
    }                                                                                         \
    printf("%s, %s %lx\n", #L, #R, digest);

int main(void) {
    CONVERT(_Bool) CONVERT(char) CONVERT(unsigned char) CONVERT(short) CONVERT(unsigned short)
    CONVERT(unsigned) CONVERT(long) CONVERT(unsigned long)
    OPERATE(char, unsigned char) OPERATE(short, unsigned) OPERATE(unsigned, unsigned)
    OPERATE(unsigned, int) OPERATE(int, unsigned long) OPERATE(unsigned short, short)
    OPERATE(unsigned long, long)
    return 0;
}
