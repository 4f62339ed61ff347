/* Codes a signal in three bits a sample: chains of compares, clamps, loads and a call. */
#include <stdio.h>

#define SAMPLES 32

static const int steps[8] = {2, 4, 8, 14, 24, 40, 64, 100};
static int signal[SAMPLES];
static unsigned char codes[SAMPLES];

int encode(const int *in, unsigned char *out, int count)
{
    int guess = 0, level = 0, worst = 0;

    for (int i = 0; i < count; i++) {
        int step = steps[level], half = step >> 1, both = step + half;
        int miss = in[i] - guess, size = miss, code = 0, change = 0;

        if (miss < 0) {
            size = -miss;
            code = 4;
        }
        if (size >= both) {
            code |= 3;
            change = both + half;
            level += 2;
        } else if (size >= step) {
            code |= 2;
            change = step;
        } else if (size >= half) {
            code |= 1;
            change = half;
        } else {
            level--;
        }
        guess += code & 4 ? -change : change;
        if (level < 0)
            level = 0;
        else if (level > 7)
            level = 7;
        if (size > worst)
            worst = size;
        out[i] = (unsigned char)code;
    }
    return worst;
}

int main(void)
{
    unsigned seed = 7, sum = 0;

    for (int i = 0; i < SAMPLES; i++) {
        seed = seed * 1103515245u + 12345u;
        signal[i] = (i & 8 ? 60 : -40) + (int)(seed >> 27);
    }
    int worst = encode(signal, codes, SAMPLES);
    for (int i = 0; i < SAMPLES; i++)
        sum = sum * 5 + codes[i];
    printf("%d %u\n", worst, sum);
    return 0;
}
