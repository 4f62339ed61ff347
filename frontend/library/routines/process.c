/* The program's surroundings and its end. */
#include <_common.h>

_Noreturn void __trap_exit(int);
_Noreturn void __trap_abort(void);
_Noreturn void __trap_assert_fail(const char *, const char *, unsigned, const char *);
void __trap_bind_errno(int *);

/* The host keeps errno until the program first asks for it, and writes it here from then on. */
int *__errno_location(void) {
    static int number, bound;
    if (!bound) __trap_bind_errno(&number);
    bound = 1;
    return &number;
}

static void (*exit_handlers[64])(void);
static int exit_handler_count;

int atexit(void (*handler)(void)) {
    if (exit_handler_count == sizeof exit_handlers / sizeof *exit_handlers) return -1;
    exit_handlers[exit_handler_count++] = handler;
    return 0;
}

/* Stands in for `exit` in a program that calls `atexit`. */
_Noreturn void __exit_with_handlers(int status) {
    while (exit_handler_count) exit_handlers[--exit_handler_count]();
    __trap_exit(status);
}

_Noreturn void exit(int status) { __trap_exit(status); }
_Noreturn void _Exit(int status) { __trap_exit(status); }
_Noreturn void abort(void) { __trap_abort(); }

_Noreturn void __assert_fail(const char *test, const char *file, unsigned line, const char *name) {
    __trap_assert_fail(test, file, line, name);
}

/* The environment is empty, there is no shell, and the only locale is "C". */
char *getenv(const char *name) { return NULL; }
int system(const char *command) { return command ? -1 : 0; }

char *setlocale(int category, const char *name) {
    return !name || !name[0] || (name[0] == 'C' && !name[1]) ? "C" : NULL;
}
