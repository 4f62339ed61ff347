#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static unsigned state = 1, comparisons;
static unsigned next(unsigned bound) { return (state = state * 1103515245 + 12345) / 65536 % bound; }

/* Each block keeps its own number in its first and last byte, whatever happens to the others. */
static void churn(void) {
    struct { unsigned char *at; size_t size; } blocks[16] = {0};
    int damaged = 0, misaligned = 0;
    for (int turn = 0; turn < 300; turn++) {
        int i = next(16);
        unsigned char *at = blocks[i].at;
        size_t old = blocks[i].size, size = 1 + next(next(4) ? 80 : 3000);
        if (at) damaged += at[0] != i || at[old - 1] != i;
        switch (next(4)) {
        case 0:
            at = realloc(at, size);
            damaged += old && (at[0] != i || (size >= old && at[old - 1] != i));
            break;
        case 1:
            free(at), at = calloc(size, 1);
            damaged += at[0] || at[size / 2] || at[size - 1];
            break;
        case 2:
            free(at), at = aligned_alloc(64, size);
            misaligned += (uintptr_t)at % 64 != 0;
            break;
        default:
            free(at), at = malloc(size);
        }
        misaligned += (uintptr_t)at % 16 != 0;
        at[0] = at[size / 2] = at[size - 1] = i;
        blocks[i].at = at, blocks[i].size = size;
    }
    printf("%d damaged, %d misaligned\n", damaged, misaligned);
}

static int by_first_byte(const void *left, const void *right) {
    comparisons++;
    return *(const char *)left - *(const char *)right;
}

static void sort(size_t count, size_t size) {
    char *items = malloc(count * size + 1), key = 3;
    unsigned hash = 0;
    for (size_t i = 0; i < count * size; i++) items[i] = next(8);
    qsort(items, count, size, by_first_byte);
    for (size_t i = 0; i < count * size; i++) hash = hash * 31 + items[i];
    char *found = bsearch(&key, items, count, size, by_first_byte);
    printf("%08x %u %d\n", hash, comparisons, found ? (int)(found - items) : -1);
    free(items);
}

static void first(void) { puts("registered first"); }
static void second(void) { puts("registered second"); }

int main(void) {
    churn();
    /* Far more in all than there is memory, so freed blocks must be merged and used again. */
    for (size_t size = 1 << 20; size < 60 << 20; size += 1 << 20) {
        void *volatile block = malloc(size);
        if (!block) return 1;
        free(block);
    }
    volatile size_t huge = -1;
    void *volatile none = malloc(huge), *volatile wrapped = calloc(huge / 2 + 2, 2);
    printf("%d %d %d\n", !none, !wrapped, errno == ENOMEM);
    sort(0, 4), sort(1, 4), sort(2, 4), sort(3, 8), sort(37, 4), sort(30, 8), sort(21, 1), sort(19, 13);
    atexit(first), atexit(second);
}
