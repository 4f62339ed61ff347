/* Rounding, conversions, signed zeros and comparisons with NaN. */
#include <math.h>
#include <stdio.h>

static volatile double zero = 0.0, big = 1.5e19;
static volatile float third = 1.0f / 3;
static volatile unsigned long huge = 0xfffffffffffff801;
static volatile unsigned word = 0xfffffff0;

int main(void) {
    double nan = fabs(zero / zero);
    printf("%g %g %g %g\n", -zero, -(-zero), 1 / -zero, -nan);
    printf("%d%d%d%d%d%d\n", nan < 1, nan >= 1, nan == nan, nan != nan, !(nan > 1), !nan);
    printf("%d %d\n", nan ? 1 : 2, -zero ? 1 : 2);
    printf("%.12f %.12f %.12f\n", third, third * third, (double)third * third);
    printf("%.0f %.0f %.0f %.0f\n", (double)huge, (float)huge, (double)word, (float)(int)word);
    printf("%lu %u %d %d\n", (unsigned long)big, (unsigned)(big / 4e9), (int)-(big / 1e18), (char)(third * 300));
    printf("%d %d\n", (_Bool)third, (unsigned short)(third * 1.5e5f));
    float f = 16777216;
    f++;
    int n = 7;
    n *= 1.5, n -= 0.5;
    printf("%.1f %d %a %a\n", f, n, 0x1.8p1, 1e-320);
    return 0;
}
