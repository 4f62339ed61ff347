/* The mathematics that is more than a trap. `mathematics.py` writes the rest of <math.h>. */
#include <errno.h>
#include <float.h>
#include <math.h>

double __machine_fabs(double);

int __isnan(double x) { return x != x; }
int __isinf(double x) { return (x > DBL_MAX) - (x < -DBL_MAX); }
int __finite(double x) { return __machine_fabs(x) <= DBL_MAX; }
int __signbit(double x) { return copysign(1, x) < 0; }
int __islessgreater(double x, double y) { return (x < y) | (x > y); }
int __builtin_isnan(double x) { return __isnan(x); }
int __builtin_isinf(double x) { return __isinf(x); }
int __builtin_isfinite(double x) { return __finite(x); }
int __builtin_signbit(double x) { return __signbit(x); }

static int classify(double x, double least_normal) {
    if (!isfinite(x)) return isnan(x) ? FP_NAN : FP_INFINITE;
    return x == 0 ? FP_ZERO : fabs(x) < least_normal ? FP_SUBNORMAL : FP_NORMAL;
}

int __fpclassify(double x) { return classify(x, DBL_MIN); }
int __fpclassifyf(float x) { return classify(x, FLT_MIN); }

/* Sets errno from a function's result and arguments. A zero counts as underflow if `vanishes`. */
static double checked(double result, double x, double y, int vanishes) {
    if (isnan(result)) {
        if (!isunordered(x, y)) errno = EDOM;
    } else if (isinf(result) || (vanishes && result == 0)) {
        if (isfinite(x) && isfinite(y)) errno = ERANGE;
    }
    return result;
}

double fabs(double x) { return __machine_fabs(x); }
double nearbyint(double x) { return rint(x); }
double scalbn(double x, int exponent) { return ldexp(x, exponent); }
double nan(const char *payload) { return NAN; }
long lrint(double x) { return rint(x); }
long lround(double x) { return round(x); }
long long llrint(double x) { return rint(x); }
long long llround(double x) { return round(x); }

double frexp(double x, int *exponent) {
    *exponent = x != 0 && isfinite(x) ? ilogb(x) + 1 : 0;
    return ldexp(x, -*exponent);
}

double modf(double x, double *whole) {
    *whole = trunc(x);
    return copysign(isinf(x) ? 0 : x - *whole, x);
}

float modff(float x, float *whole) {
    *whole = trunc(x);
    return copysign(isinf(x) ? 0 : x - *whole, x);
}

long double modfl(long double x, long double *whole) { return modf(x, (double *)whole); }

/* Floats of one sign are ordered as their bits are. */
float nextafterf(float x, float towards) {
    union { float value; int bits; } next = {x};
    if (isunordered(x, towards)) return x + towards;
    if (x == towards) return towards;
    if (x == 0) return copysign(FLT_TRUE_MIN, towards);
    next.bits += (x < towards) == (x > 0) ? 1 : -1;
    return next.value;
}
