/* What the samples need to run on Hexagon Linux with no C library. The packets of every function
   whose name starts with "host_", and of printf, are left out of the count. */
#include <stdarg.h>
#include <stddef.h>

int main(void);

static void host_call(int number, int first, const char *second, int third)
{
    __asm__ volatile("r6 = %0; r0 = %1; r1 = %2; r2 = %3; trap0(#1)"
                     :
                     : "r"(number), "r"(first), "r"(second), "r"(third)
                     : "r0", "r1", "r2", "r6", "memory");
}

void host_start(void) { host_call(93, main(), NULL, 0); }

/* Hexagon cannot divide, so digits are found by subtraction. */
static char *host_digits(char *out, unsigned value, unsigned base)
{
    unsigned long long powers[10];
    int place = 0;

    powers[0] = 1;
    for (; powers[place] * base <= value; place++)
        powers[place + 1] = powers[place] * base;
    for (; place >= 0; place--) {
        int digit = 0;
        for (; value >= powers[place]; value -= powers[place])
            digit++;
        *out++ = "0123456789abcdef"[digit];
    }
    return out;
}

/* Only %d, %u and %x. */
int printf(const char *format, ...)
{
    char line[256], *out = line;
    va_list values;

    va_start(values, format);
    for (; *format; format++) {
        if (*format != '%') {
            *out++ = *format;
            continue;
        }
        unsigned value = va_arg(values, unsigned);
        if (*++format == 'd' && (int)value < 0)
            *out++ = '-', value = -value;
        out = host_digits(out, value, *format == 'x' ? 16 : 10);
    }
    va_end(values);
    host_call(64, 1, line, out - line);
    return out - line;
}
