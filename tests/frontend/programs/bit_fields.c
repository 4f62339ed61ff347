/* Layout, sign, truncation and promotion of bit-fields. */
#include <stdio.h>
#include <string.h>

struct flags { unsigned a : 3; int b : 5; unsigned : 0; _Bool c : 1; long d : 40; char tail; };
struct straddle { char lead; int x : 20; int y : 20; unsigned long long all : 64; short z : 9; };
struct __attribute__((packed)) tight { char lead; unsigned x : 31; int y : 17; unsigned char z : 8; };
#pragma pack(push, 2)
struct paired { char lead; long wide; int x : 29; };
#pragma pack(pop)
union overlay { struct { unsigned low : 4, high : 4; }; unsigned char byte; };
enum colour { RED, GREEN, BLUE, WHITE };
struct painted { enum colour colour : 2; signed char small : 3; unsigned whole : 32; };

static struct straddle fixed = {1, -5, 0x7ffff, -2ull, -200};

static void dump(const void *start, size_t size) {
    const unsigned char *bytes = start;
    printf("%zu:", size);
    while (size--) printf(" %02x", *bytes++);
    printf("\n");
}

int main(void) {
    struct flags f;
    struct tight t;
    struct paired p;
    memset(&f, 0, sizeof f), memset(&t, 0xff, sizeof t), memset(&p, 0, sizeof p);
    printf("%d ", f.a = 13);
    printf("%d ", f.b = 17);
    printf("%d ", f.c = 4);
    printf("%ld\n", (long)(f.d = -(1L << 38)));
    f.tail = 'x';
    dump(&f, sizeof f);
    printf("%d %d\n", f.a - 6 < 0, ++f.b);
    f.a += 7, f.b >>= 1, f.c--;
    printf("%d %d %d\n", f.a--, f.b, f.c);
    t.x = 0x12345678, t.y = -2, t.z = 0;
    dump(&t, sizeof t);
    printf("%x %d\n", t.x, t.y);
    p.wide = -1, p.x = -3;
    dump(&p, sizeof p);
    dump(&fixed, sizeof fixed);
    printf("%d %d %llu %d\n", fixed.x, fixed.y, (unsigned long long)fixed.all, fixed.z);
    union overlay o = {.byte = 0xa5};
    o.low ^= o.high;
    printf("%x\n", o.byte);
    struct painted q = {WHITE, 5, -1};
    printf("%d %d %u %d\n", q.colour, q.small, q.whole, q.whole > 0);
    return 0;
}
