/* Designators, elided braces, compound literals, address constants and flexible arrays. */
#include <stdalign.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>

struct inner { int a, b[2]; };
struct outer { char name[4]; struct inner in[2]; union { int i; char c[4]; }; struct { long x, y; }; };
struct counted { int count; short items[]; };

static int table[] = {[2] = 5, 6, [0] = 1, [7 ... 9] = 3};
static struct outer flat = {"abcd", 1, 2, 3, {4}, 0x41424344, .y = 9};
static struct outer named = {.in[1].b = {7, 8}, .in[0].b[1] = 2, 3, .c = "xy", .name = {[1] = 'q'}};
static struct counted three = {3, {10, 20, 30}};
static int *into = &table[8] - 5, *literal = (int[]){11, 12};
static const char *words[] = {"zero", "one" + 1, &flat.name[2]};
static size_t where = offsetof(struct outer, in[1].b[1]), old = (size_t)&((struct outer *)0)->y;
static struct node { struct node *next; int (*print)(const char *); } ring = {&ring, puts};
alignas(64) static char aligned[3];

static void show(const struct outer *o) {
    printf("%d %d %d %d", o->name[1], o->in[0].a, o->in[0].b[1], o->in[1].a);
    printf(" %d %x %ld %ld\n", o->in[1].b[1], o->i, o->x, o->y);
}

static int next(void) { static int calls = 100; return calls++; }

int main(void) {
    for (size_t i = 0; i < sizeof table / sizeof *table; i++) printf("%d ", table[i]);
    printf("%d %d %s %.2s %zu %zu\n", *into, literal[1], words[1], words[2], where, old);
    show(&flat), show(&named);
    for (int round = 0; round < 2; round++) {
        struct outer local = {.in = {[1] = {next()}}, .x = round};
        show(&local);
        local.i = local.y = -1; /* The next round must start from zeros again. */
        int *fresh = (int[3]){round};
        printf("%d\n", fresh[2]++);
    }
    char text[40] = "longer than sixteen characters", grid[2][3] = {"ab", {'c'}};
    int same[4] = {[0 ... 3] = next()};
    alignas(32) long here = {5};
    printf("%s %d %s %s %d %d\n", text, text[39], grid[0], grid[1], same[0], same[3]);
    printf("%d %d %zu\n", (int)((size_t)aligned % 64), (int)((size_t)&here % 32), alignof(struct outer));
    struct counted *made = malloc(sizeof *made + 2 * sizeof(short));
    made->items[1] = three.items[2];
    printf("%zu %d\n", sizeof three, made->items[1]);
    ring.next->next->print("done");
    return 0;
}
