/* Blocks of memory. The machine allows unaligned access, so these move eight bytes at a time. */
#include <string.h>

/* `restrict` lets loads run ahead of stores. A structure assigned to itself comes to no harm. */
void *memcpy(void *restrict target, const void *restrict source, size_t size) {
    char *to = target;
    const char *from = source;
    for (size_t words = size / 8; words; words--, to += 8, from += 8)
        *(long *)to = *(const long *)from;
    if (size & 4) *(int *)to = *(const int *)from, to += 4, from += 4;
    if (size & 2) *(short *)to = *(const short *)from, to += 2, from += 2;
    if (size & 1) *to = *from;
    return target;
}

static void *move_down(char *target, const char *from, size_t size) {
    char *to = target;
    for (size_t words = size / 8; words; words--, to += 8, from += 8)
        *(long *)to = *(const long *)from;
    for (size %= 8; size; size--) *to++ = *from++;
    return target;
}

void *memmove(void *target, const void *source, size_t size) {
    if ((size_t)target - (size_t)source >= size) return move_down(target, source, size);
    char *to = (char *)target + size;
    const char *from = (const char *)source + size;
    for (size_t words = size / 8; words; words--) *(long *)(to -= 8) = *(const long *)(from -= 8);
    for (size %= 8; size; size--) *--to = *--from;
    return target;
}

void *memset(void *target, int byte, size_t size) {
    char *to = target;
    unsigned long word = (unsigned char)byte * 0x0101010101010101UL;
    for (size_t words = size / 8; words; words--, to += 8) *(unsigned long *)to = word;
    if (size & 4) *(unsigned *)to = word, to += 4;
    if (size & 2) *(unsigned short *)to = word, to += 2;
    if (size & 1) *to = word;
    return target;
}

void bzero(void *target, size_t size) { memset(target, 0, size); }

int memcmp(const void *first, const void *second, size_t size) {
    const unsigned char *left = first, *right = second;
    while (size >= 8 && *(const long *)left == *(const long *)right)
        size -= 8, left += 8, right += 8;
    for (; size; size--, left++, right++)
        if (*left != *right) return *left - *right;
    return 0;
}

void *memchr(const void *block, int byte, size_t size) {
    for (const unsigned char *at = block; size; size--, at++)
        if (*at == (unsigned char)byte) return (void *)at;
    return NULL;
}
