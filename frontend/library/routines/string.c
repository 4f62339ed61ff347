/* Strings. Comparisons return the difference of the first unequal bytes, as glibc's do. */
#include <string.h>

size_t strlen(const char *text) {
    const char *end = text;
    while (*end) end++;
    return end - text;
}

size_t strnlen(const char *text, size_t limit) {
    size_t length = 0;
    while (length < limit && text[length]) length++;
    return length;
}

char *stpcpy(char *restrict to, const char *restrict from) {
    while ((*to = *from++)) to++;
    return to;
}

char *strcpy(char *restrict target, const char *restrict from) {
    char *to = target;
    while ((*to++ = *from++)) continue;
    return target;
}

char *strncpy(char *restrict target, const char *restrict from, size_t size) {
    size_t at = 0;
    for (; at < size && from[at]; at++) target[at] = from[at];
    for (; at < size; at++) target[at] = 0;
    return target;
}

char *strcat(char *target, const char *from) {
    strcpy(target + strlen(target), from);
    return target;
}

char *strncat(char *target, const char *from, size_t limit) {
    char *to = target + strlen(target);
    for (; limit && *from; limit--) *to++ = *from++;
    *to = 0;
    return target;
}

void *malloc(size_t);

char *strdup(const char *text) {
    char *copy = malloc(strlen(text) + 1);
    return copy ? strcpy(copy, text) : NULL;
}

char *strndup(const char *text, size_t limit) {
    size_t length = strnlen(text, limit);
    char *copy = malloc(length + 1);
    if (!copy) return NULL;
    copy[length] = 0;
    return memcpy(copy, text, length);
}

int strcmp(const char *left, const char *right) {
    unsigned char first, second;
    do {
        first = *left++;
        second = *right++;
    } while (first && first == second);
    return first - second;
}

int strncmp(const char *left, const char *right, size_t limit) {
    for (; limit; limit--) {
        unsigned char first = *left++, second = *right++;
        if (!first || first != second) return first - second;
    }
    return 0;
}

int tolower(int);

int strncasecmp(const char *left, const char *right, size_t limit) {
    for (; limit; limit--) {
        int first = tolower((unsigned char)*left++), second = tolower((unsigned char)*right++);
        if (!first || first != second) return first - second;
    }
    return 0;
}

int strcasecmp(const char *left, const char *right) { return strncasecmp(left, right, -1); }
int strcoll(const char *left, const char *right) { return strcmp(left, right); }

size_t strxfrm(char *target, const char *text, size_t size) {
    size_t length = strlen(text);
    memcpy(target, text, length < size ? length + 1 : size);
    return length;
}

char *strchr(const char *text, int byte) {
    for (; *text != (char)byte; text++)
        if (!*text) return NULL;
    return (char *)text;
}

char *strrchr(const char *text, int byte) {
    const char *last = NULL;
    do {
        if (*text == (char)byte) last = text;
    } while (*text++);
    return (char *)last;
}

char *strstr(const char *text, const char *wanted) {
    if (!*wanted) return (char *)text;
    for (; (text = strchr(text, *wanted)); text++) {
        size_t matched = 1;
        while (wanted[matched] && text[matched] == wanted[matched]) matched++;
        if (!wanted[matched]) return (char *)text;
        if (!text[matched]) break;
    }
    return NULL;
}

/* How many bytes at the start of `text` are among `members`, or else are not. A set of 256 bits
   makes the cost of a byte independent of their number; the terminator always ends the span. */
static size_t span(const char *text, const char *members, unsigned long among) {
    unsigned long set[4] = {!among};
    for (unsigned char byte; (byte = *members++);) set[byte / 64] |= 1UL << byte % 64;
    const unsigned char *end = (const unsigned char *)text;
    while ((set[*end / 64] >> *end % 64 & 1) == among) end++;
    return (const char *)end - text;
}

size_t strspn(const char *text, const char *accepted) { return span(text, accepted, 1); }
size_t strcspn(const char *text, const char *rejected) { return span(text, rejected, 0); }

char *strpbrk(const char *text, const char *wanted) {
    text += strcspn(text, wanted);
    return *text ? (char *)text : NULL;
}

char *strtok_r(char *text, const char *separators, char **rest) {
    if (!text) text = *rest;
    text += strspn(text, separators);
    char *end = text + strcspn(text, separators);
    if (*end) *end++ = 0;
    *rest = end;
    return *text ? text : NULL;
}

char *strtok(char *text, const char *separators) {
    static char *rest;
    return strtok_r(text, separators, &rest);
}

char *strsep(char **rest, const char *separators) {
    char *field = *rest;
    if (field && (*rest = strpbrk(field, separators))) *(*rest)++ = 0;
    return field;
}

char *__trap_strerror(int, char *);

char *strerror(int number) {
    static char message[64];
    return __trap_strerror(number, message);
}
