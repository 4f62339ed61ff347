/* Integer arithmetic and pseudo-random numbers. */
#include <stdlib.h>

int abs(int value) { return value < 0 ? -value : value; }
long labs(long value) { return value < 0 ? -value : value; }
long long llabs(long long value) { return labs(value); }
div_t div(int a, int b) { return (div_t){a / b, a % b}; }
ldiv_t ldiv(long a, long b) { return (ldiv_t){a / b, a % b}; }
lldiv_t lldiv(long long a, long long b) { return (lldiv_t){a / b, a % b}; }

/* The sequence is glibc's: x[n] = x[n - 31] + x[n - 3], less its lowest bit. */
static unsigned random_terms[32], random_index, random_seeded;

static unsigned next_term(void) {
    unsigned n = random_index = (random_index + 1) % 32;
    return random_terms[n] = random_terms[(n - 31) % 32] + random_terms[(n - 3) % 32];
}

/* Terms 0 to 30 come from the Park-Miller generator, 31 to 33 repeat the first three, and the
   next 310 are thrown away. */
void srand(unsigned seed) {
    long term = seed ? (int)seed : 1;
    for (int n = 0; n < 31; n++) {
        random_terms[(n < 3 ? n + 31 : n) % 32] = term;
        term = term * 16807 % 2147483647;
        if (term < 0) term += 2147483647;
    }
    random_index = 33 % 32;
    random_seeded = 1;
    for (int n = 0; n < 310; n++) next_term();
}

int rand(void) {
    if (!random_seeded) srand(1);
    return next_term() >> 1;
}

long random(void) { return rand(); }
void srandom(unsigned seed) { srand(seed); }
