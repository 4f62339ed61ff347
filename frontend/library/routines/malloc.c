/* The heap.

   A freed small block goes on the list for its size, where the next request finds it in a few
   operations. Large free blocks form one list in address order, so that neighbours merge; every
   new block is cut from the first of them that fits. */
#include <errno.h>
#include <stdlib.h>

void *__trap_sbrk(size_t);
void __trap_bad_free(void *);
void *memcpy(void *, const void *, size_t);
void *memset(void *, int, size_t);

enum { GRAIN = 16, SMALL_LIMIT = 512, GROWTH = 1 << 16 };

/* The header before each block. `size` includes it. A block in use has itself as `next`. */
typedef struct Block { size_t size; struct Block *next; } Block;

static Block *small_blocks[SMALL_LIMIT / GRAIN];
static Block *large_blocks;

static Block *cut_block(size_t size) {
    Block **link = &large_blocks, **last = NULL, *block;
    for (; (block = *link) && block->size < size; link = &block->next) last = link;
    if (!block) {
        if (!(block = __trap_sbrk(size + GROWTH))) return NULL;
        block->size = size + GROWTH;
        block->next = NULL;
        if (last && (char *)*last + (*last)->size == (char *)block) {
            link = last;
            (*link)->size += block->size;
            block = *link;
        }
    }
    *link = block->next;
    if (block->size - size >= SMALL_LIMIT) {
        Block *rest = *link = (Block *)((char *)block + size);
        rest->size = block->size - size;
        rest->next = block->next;
        block->size = size;
    }
    return block;
}

void *malloc(size_t wanted) {
    /* An absurd request is cut down to one that still fails but cannot wrap around. */
    size_t size = ((wanted >> 40 ? 1UL << 40 : wanted) + 2 * GRAIN - 1) & -GRAIN;
    Block *block;
    if (size < SMALL_LIMIT && (block = small_blocks[size / GRAIN]))
        small_blocks[size / GRAIN] = block->next;
    else if (!(block = cut_block(size)))
        return NULL;
    block->next = block;
    return block + 1;
}

static Block *block_in_use(void *pointer) {
    Block *block = (Block *)pointer - 1;
    if (block->next != block) __trap_bad_free(pointer);
    return block;
}

static void merge_with_next(Block *block) {
    Block *next = block->next;
    if ((char *)block + block->size != (char *)next) return;
    block->size += next->size;
    block->next = next->next;
}

void free(void *pointer) {
    if (!pointer) return;
    Block *block = block_in_use(pointer), *before = NULL, **link = &large_blocks;
    if (block->size < SMALL_LIMIT) {
        block->next = small_blocks[block->size / GRAIN];
        small_blocks[block->size / GRAIN] = block;
        return;
    }
    for (; *link && *link < block; link = &before->next) before = *link;
    block->next = *link;
    *link = block;
    merge_with_next(block);
    if (before) merge_with_next(before);
}

void *calloc(size_t count, size_t size) {
    int overflows = (count | size) >> 32 && size && count > -1UL / size;
    void *pointer = malloc(overflows ? -1UL : count * size);
    return pointer ? memset(pointer, 0, count * size) : NULL;
}

/* A block that must move gets a quarter to spare, so that growth by small steps is linear. */
void *realloc(void *pointer, size_t wanted) {
    if (!pointer) return malloc(wanted);
    size_t capacity = block_in_use(pointer)->size - GRAIN, ample = capacity + capacity / 4;
    if (wanted && wanted <= capacity) return pointer;
    void *moved = NULL;
    if (wanted) {
        if (wanted < ample) moved = malloc(ample);
        if (!moved && !(moved = malloc(wanted))) return NULL;
        memcpy(moved, pointer, capacity);
    }
    free(pointer);
    return moved;
}

/* Allocates with room to spare, and frees what lies before the aligned address. */
void *aligned_alloc(size_t alignment, size_t size) {
    if (alignment & (alignment - 1)) {
        errno = EINVAL;
        return NULL;
    }
    char *pointer = malloc(size + alignment < size ? size : size + alignment);
    size_t gap = alignment > GRAIN ? -(size_t)pointer & (alignment - 1) : 0;
    if (!gap) return pointer;
    Block *front = (Block *)pointer - 1, *block = (Block *)(pointer + gap) - 1;
    block->size = front->size - gap;
    block->next = block;
    front->size = gap;
    free(pointer);
    return block + 1;
}
