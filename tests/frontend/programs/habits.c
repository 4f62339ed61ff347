/* Old and GNU habits. */
#pragma GCC optimize "O2"
#define MAX(a, b) ({ __typeof__(a) x_ = (a); typeof(b) y_ = (b); x_ > y_ ? x_ : y_; })
#define KIND(x) _Generic((x), int: "int", char *: "string", const char *: "const", default: "other")

int printf();
static count = 2;
typedef unsigned __attribute__((may_alias)) raw;
_Static_assert(sizeof(__SIZE_TYPE__) == 8 && __INT_MAX__ == 0x7fffffff, "LP64");

double scale(x, factor, tag)
float x;
char tag;
{ return x * factor + tag; }

static __inline__ __attribute__((always_inline, unused)) int twice(int n) { return 2 * n; }
inline int thrice(int n) { return 3 * n; }
extern int thrice(int);
__attribute__((noreturn)) static void leave(int status) { __builtin_exit(status); }

main(argc, argv)
char **argv;
{
    register i = later(4);
    float one = 1;
    _Pragma("unroll") printf("%g %d %d %d\n", scale(1.5, count, 'a'), i, twice(thrice(2)), argc);
    printf("%d %g %d\n", MAX(MAX(1, 7), 3), MAX(0.5, i), 0 ?: i ?: 9);
    printf("%s %s %s %s\n", KIND('a'), KIND("a"), KIND((const char *)0), KIND(one));
    printf("%x %s %d\n", *(raw *)&one, __func__, (int)__builtin_strlen("four"));
    printf("%d %d %d\n", __builtin_popcount(0xf0f), __builtin_types_compatible_p(raw, unsigned), argv[1] == 0);
    printf("%d %d %d %d\n", 0b101, '\e', L"wide"[1], (int)sizeof u"\U0001F600");
    leave(0);
}

later(n) { return n + 1; }
