#include <errno.h>
#include <float.h>
#include <math.h>
#include <stdio.h>

#define COUNT(array) (int)(sizeof array / sizeof *array)
static double values[] = {0, -0.0, 0.5, 1, -1, -2.5, 1e-310, 1000, -1000, INFINITY, NAN};

/* Twelve digits and no sign on a NaN: what hosts' libraries agree on. */
static void show(double value) {
    int number = errno;
    isnan(value) ? printf(" nan") : printf(" %.12g", value);
    if (number) printf("!%d", number);
    errno = 0;
}

int main(void) {
    double (*unary[])(double) = {acos, acosh, asin,  asinh, atan,  atanh, cbrt, ceil,  cos,
                                 cosh, erf,   erfc,  exp,   exp2,  expm1, fabs, floor, lgamma,
                                 log,  log10, log1p, log2,  logb,  rint,  sin,  round, nearbyint,
                                 sinh, sqrt,  tan,   tanh,  trunc, tgamma};
    double (*binary[])(double, double) = {atan2, copysign, fdim, fmax,     fmin,
                                          fmod,  hypot,    pow,  remainder};
    printf("functions\n"), errno = 0;
    for (int f = 0; f < COUNT(unary); f++, putchar('\n'))
        for (int i = 0; i < COUNT(values); i++) show(unary[f](values[i]));
    for (int f = 0; f < COUNT(binary); f++, putchar('\n'))
        for (int i = 0; i < COUNT(values); i++)
            for (int step = 3; step < 8; step += 4)
                show(binary[f](values[i], values[(i + step) % COUNT(values)]));
    for (int i = 0; i < COUNT(values); i++, putchar('\n')) {
        double x = values[i], whole;
        int exponent;
        show(frexp(x, &exponent)), show(exponent), show(modf(x, &whole)), show(whole);
        show(ldexp(x, 1020)), show(scalbn(x, -3)), show(fma(x, 3, 1)), show(sqrtf(x * x));
        show(fpclassify(x)), show(fpclassify((float)x)), show(!!signbit(x)), show(!!isinf(x));
        show(isnormal(x)), show(islessgreater(x, 1)), show(isunordered(x, 1)), show(floorl(x));
        if (isfinite(x)) show(lround(x)), show(llrint(x));
    }
    printf("%a %a %d %d\n", nextafter(values[3], 2), nextafterf(values[3], 2), ilogb(values[7]), DBL_DIG);
    printf("%a %a\n", nextafterf(values[0], -1), nextafterf(-values[3], 0));
    printf("%a %a %a %a %a\n", DBL_MAX, DBL_MIN, DBL_EPSILON, FLT_MAX, FLT_EPSILON);
}
