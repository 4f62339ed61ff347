/* Sorting and searching. Both make glibc's comparisons in glibc's order, so that programs with
   equal keys print what they print under gcc. */
#include <stdlib.h>

void *memcpy(void *, const void *, size_t);

typedef int (*Comparison)(const void *, const void *);

/* There are at least two items. */
static void merge_sort(char *items, size_t count, size_t size, Comparison compare, char *spare) {
    char *left = items, *middle = items + count / 2 * size, *right = middle, *to = spare;
    char *end = items + count * size;
    if (count >= 4) merge_sort(left, count / 2, size, compare, spare);
    if (count >= 3) merge_sort(right, count - count / 2, size, compare, spare);
    /* Once the left half runs out, what remains of the right is already in place. */
    for (; left < middle; to += size) {
        char *least;
        if (right == end || compare(left, right) <= 0)
            least = left, left += size;
        else
            least = right, right += size;
        if (size == sizeof(int))
            *(int *)to = *(int *)least;
        else if (size == sizeof(long))
            *(long *)to = *(long *)least;
        else
            memcpy(to, least, size);
    }
    memcpy(items, spare, to - spare);
}

/* With the heap full the stack must serve, or overflow: qsort has no way to report failure. */
void qsort(void *items, size_t count, size_t size, Comparison compare) {
    if (count < 2) return;
    char *spare = malloc(count * size);
    merge_sort(items, count, size, compare, spare ? spare : alloca(count * size));
    free(spare);
}

void *bsearch(const void *key, const void *items, size_t count, size_t size, Comparison compare) {
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        char *item = (char *)items + middle * size;
        int order = compare(key, item);
        if (!order) return item;
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return NULL;
}
