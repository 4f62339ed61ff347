/* Numbers from text. */
#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>

double __trap_strtod(const char *, char **);
double __trap_strtof(const char *, char **);

/* 36, which is a digit in no base, for anything but a digit or letter. */
static unsigned digit_value(int c) {
    return isdigit(c) ? c - '0' : isalpha(c) ? (c | 32) - 'a' + 10 : 36;
}

static unsigned long parse_integer(const char *text, char **end, unsigned base, int is_signed) {
    const char *at = text;
    if (base == 1 || base > 36) {
        errno = EINVAL;
        return 0;
    }
    while (isspace(*at)) at++;
    int negative = *at == '-', overflows = 0;
    if (negative || *at == '+') at++;
    if ((!base || base == 16) && *at == '0' && (at[1] | 32) == 'x' && digit_value(at[2]) < 16) {
        base = 16;
        at += 2;
    }
    if (!base) base = *at == '0' ? 8 : 10;

    unsigned long limit = is_signed ? (unsigned long)LONG_MAX + negative : ULONG_MAX, value = 0;
    for (unsigned digit; (digit = digit_value(*at)) < base; text = ++at) {
        /* A value under 2^56 cannot overflow in one step, which spares the division. */
        if (value >> 56 && value > (limit - digit) / base) overflows = 1;
        value = value * base + digit;
    }
    if (end) *end = (char *)text;
    if (!overflows) return negative ? -value : value;
    errno = ERANGE;
    return limit;
}

long strtol(const char *text, char **end, int base) { return parse_integer(text, end, base, 1); }
long long strtoll(const char *text, char **end, int base) { return strtol(text, end, base); }
long strtoimax(const char *text, char **end, int base) { return strtol(text, end, base); }

unsigned long strtoul(const char *text, char **end, int base) {
    return parse_integer(text, end, base, 0);
}

unsigned long long strtoull(const char *text, char **end, int base) {
    return strtoul(text, end, base);
}

unsigned long strtoumax(const char *text, char **end, int base) { return strtoul(text, end, base); }

/* C leaves overflow undefined here, so the common case need not pay for strtol. */
long atol(const char *text) {
    unsigned long value = 0;
    while (isspace(*text)) text++;
    int negative = *text == '-';
    if (negative || *text == '+') text++;
    while (isdigit(*text)) value = value * 10 + (*text++ - '0');
    return negative ? -value : value;
}

int atoi(const char *text) { return atol(text); }
long long atoll(const char *text) { return atol(text); }
double atof(const char *text) { return __trap_strtod(text, NULL); }
float strtof(const char *text, char **end) { return __trap_strtof(text, end); }
double strtod(const char *text, char **end) { return __trap_strtod(text, end); }
long double strtold(const char *text, char **end) { return __trap_strtod(text, end); }
