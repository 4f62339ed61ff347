/* Structs and unions as values: copied, passed and returned, in every class of size. */
#include <stdarg.h>
#include <stdio.h>

struct one { float x; };
struct point { char tag; double x, y; };
struct odd { char text[7]; };
struct wide { short a[3]; long b[5]; struct point p; };
struct large { int cells[75]; char last; };
union either { double real; unsigned long bits; };
struct empty {};

static struct one half(struct one v) { return (struct one){v.x / 2}; }
static struct point flip(struct point p) { return (struct point){p.tag + 1, p.y, p.x}; }
static struct odd shout(struct odd o) { o.text[0] -= 32; return o; }
static union either negate(union either e) { e.bits ^= 1ul << 63; return e; }
static struct empty nothing(int n, struct empty e, int *out) { *out = n; return e; }

static struct wide widen(struct wide w, struct wide *original) {
    original->b[4] = -1; /* The copy must not see this. */
    w.b[0] = w.b[4] + w.p.tag;
    return w;
}

static struct large reverse(struct large in) {
    struct large out = {.last = in.last};
    for (int i = 0; i < 75; i++) out.cells[i] = in.cells[74 - i];
    return out;
}

static double gather(int count, ...) {
    va_list list, again;
    double sum = 0;
    va_start(list, count);
    va_copy(again, list);
    while (count--) {
        sum += va_arg(list, struct point).y;
        sum += va_arg(list, struct odd).text[6];
        sum += va_arg(list, struct large).cells[74];
        sum += va_arg(list, double);
    }
    sum += va_arg(again, struct point).x;
    va_end(list), va_end(again);
    return sum;
}

int main(void) {
    struct point (*turn)(struct point) = flip;
    struct point p = {'a', 1.5, 2.5}, q, r;
    q = r = turn(flip(turn(p)));
    printf("%g %c %g %g\n", half(half((struct one){10})).x, q.tag, q.x, r.y);
    p = flip(p);
    printf("%g %g\n", (p.x > 2 ? p : (struct point){0}).x, (q.tag++, q).y);
    struct odd word = {"little"};
    printf("%s %s %g\n", shout(word).text, word.text, negate((union either){2.5}).real);
    struct wide w = {{1, 2, 3}, {[4] = 40}, .p.tag = 2};
    w = widen(w, &w);
    printf("%ld %ld %d\n", w.b[0], w.b[4], w.a[2]);
    struct large l = {{1, 2, [74] = 9}, 'z'};
    l = reverse(l);
    l = l;
    printf("%d %d %d %d %c\n", l.cells[0], l.cells[40], l.cells[73], reverse(l).cells[74], l.last);
    printf("%g\n", gather(2, p, word, l, 0.25f, q, word, reverse(l), 0.5));
    int n;
    nothing(4, (struct empty){}, &n);
    printf("%d %zu\n", n, sizeof(struct empty));
    return 0;
}
