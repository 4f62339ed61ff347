/* Pointer arithmetic, variable-length arrays and alloca. */
#include <alloca.h>
#include <stdio.h>

static long trace(int n, int m[n][n]) {
    long sum = 0;
    for (int i = 0; i < n; i++) sum += m[i][i];
    return sum + sizeof *m;
}

static int reuse(int size) {
    int total = 0, round = 0;
again:;
    char block[size]; /* Without reuse of its space, this would overflow the stack. */
    block[size - 1] = round;
    total += block[size - 1];
    if (++round < 100) goto again;
    return total;
}

int main(void) {
    int n = 3, a[8] = {0, 1, 2, 3, 4, 5, 6, 7}, *p = a + 4;
    unsigned u = -1;
    unsigned char c = 255;
    printf("%d %d %d %d %d\n", p[-n], *(p - n + 1), a[u + 2], a[(unsigned char)(c + 3)], 2[p]);
    printf("%d %d %d %d\n", p[n - 5], *(p - (n - 1)), p[-(n + 1)], a[(long)n * 2 + 1]);
    printf("%d ", *p++);
    printf("%d ", *--p);
    a[n++] += 10, (*p)++, p -= 2;
    printf("%d %d %d %td\n", a[3], a[4], n, a - p);
    typedef int row[n++];
    row m[n - 1], *walk = m;
    for (int i = 0; i < 4; i++)
        for (int j = 0; j < 4; j++) m[i][j] = 10 * i + j;
    walk += 2;
    printf("%zu %zu %ld %d %td\n", sizeof m, sizeof(char[n][2]), trace(4, m), (*walk)[1], walk - m);
    int *kept[3];
    for (int i = 0; i < 3; i++) *(kept[i] = alloca(sizeof(int))) = i + 1;
    printf("%d %d%d%d\n", reuse(400000), *kept[0], *kept[1], *kept[2]);
    return 0;
}
