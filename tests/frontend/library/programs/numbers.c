#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#define COUNT(array) (int)(sizeof array / sizeof *array)
static const char *integers[] = {
    "", " \t-12x", "+", "0x", "0X1fg", "089", "zz", "9223372036854775807", "9223372036854775808",
    "-9223372036854775808", "-9223372036854775809", "18446744073709551616", "-1"};
static const char *reals[] = {"", "1e", " -.5e+1x", "0x1.8p1", "0x", "infinit", "-nan(1)", "1e400",
                              "1e-400", "4e-320", "3.5e38", "1.00000005960464477539062500001"};

int main(void) {
    static const int bases[] = {0, 10, 16, 36};
    char *end;
    for (int i = 0; i < COUNT(integers); i++) {
        for (int b = 0; b < COUNT(bases); b++) {
            errno = 0;
            long value = strtol(integers[i], &end, bases[b]);
            printf("%ld,%d,%d ", value, (int)(end - integers[i]), errno);
            errno = 0;
            unsigned long long bits = strtoull(integers[i], NULL, bases[b]);
            printf("%llx,%d ", bits, errno);
        }
        putchar('\n');
    }
    for (int i = 0; i < COUNT(reals); i++) {
        errno = 0;
        double value = strtod(reals[i], &end);
        printf("%a %d %d ", value, (int)(end - reals[i]), errno);
        errno = 0;
        value = strtof(reals[i], NULL);
        printf("%a %d\n", value, errno);
    }
    printf("%d %ld %lld %g\n", atoi(" -42z"), atol("+9000000000"), atoll("x"), atof("2.5e1"));
    printf("%d %ld %jd %" PRIu64 "\n", abs(-3), labs(LONG_MIN + 1), imaxabs(-4), UINT64_MAX);
    printf("%d %d %ld %lld\n", div(-7, 2).quot, div(-7, 2).rem, ldiv(7, -2).quot, lldiv(7, -2).rem);

    static const unsigned seeds[] = {0, 42, 4000000000u};
    printf("%d\n", rand());
    for (int i = 0; i < COUNT(seeds); i++) {
        srand(seeds[i]);
        for (int n = 0; n < 40; n++) rand();
        printf("%d\n", rand());
    }
    for (unsigned long x = 1; x; x *= 0x1234560) {
        printf("%d %d %d %d %d ", __builtin_popcountl(x), __builtin_clzl(x), __builtin_ctzl(x),
               __builtin_ffs(x), __builtin_parity(x));
        printf("%d %x %lx\n", __builtin_clz(x | 1), __builtin_bswap16(x), __builtin_bswap64(x));
    }
}
