#define _GNU_SOURCE
#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <wchar.h>

#define COUNT(array) (int)(sizeof array / sizeof *array)
static const char *words[] = {"", "a", "ab", "aB", "abcab", "b\xe9", "cab, ab", "aab"};
static unsigned hash;

static void note(long value) { hash = hash * 31 + value; }
static void order(int value) { note((value > 0) - (value < 0)); }
static void place(const char *found, const char *text) { note(found ? found - text : -1); }
static void bytes(const char *block, int size) { while (size--) note(*block++); }
static void show(const char *name) { printf("%s %08x\n", name, hash), hash = 0; }

static void blocks(void) {
    static const int sizes[] = {0, 1, 7, 8, 9, 16, 23, 33}, places[] = {0, 1, 9};
    char block[48], other[48];
    for (int i = 0; i < 48; i++) block[i] = other[i] = i * 37;
    for (int s = 0; s < COUNT(sizes); s++)
        for (int p = 0; p < COUNT(places); p++) {
            int size = sizes[s], at = places[p];
            place(memmove(block + at, block + 4, size), block);
            place(memcpy(other + at, block + 2, size), other);
            order(memcmp(other + at, block + 2, size));
            other[at + size / 2] ^= 0x80, other[at + size * 3 / 4] ^= 1;
            order(memcmp(other + at, block + 2, size));
            place(memchr(block, block[at] & 255, size), block);
            place(memset(other + at + 3, 0x1f0 + size, size), other);
            bytes(block, 48), bytes(other, 48);
            block[at + size] = s - p;
        }
    show("blocks");
}

static void pairs(void) {
    for (int i = 0; i < COUNT(words); i++)
        for (int j = 0; j < COUNT(words); j++) {
            const char *a = words[i], *b = words[j];
            char text[20] = "###################";
            order(strcmp(a, b)), order(strncmp(a, b, 2)), order(strcoll(a, b));
            order(strcasecmp(a, b)), order(strncasecmp(a, b, 1));
            note(strspn(a, b)), note(strcspn(a, b)), note(strlen(a)), note(strnlen(a, j));
            place(strstr(a, b), a), place(strpbrk(a, b), a);
            place(strchr(a, *b), a), place(strrchr(a, *b), a);
            place(strncpy(text, a, j), text), bytes(text, 8);
            place(stpcpy(text, a), text), place(strncat(text, b, 2), text);
            place(strcat(text, b), text), bytes(text, 20);
            place(strcpy(text, b), text), bytes(text, 8);
        }
    show("pairs");
}

static void classes(void) {
    int (*tests[])(int) = {isalnum, isalpha, isascii, isblank, iscntrl, isdigit, isgraph,
                           islower, isprint, ispunct, isspace, isupper, isxdigit};
    for (int c = EOF; c < 256; c += c < 130 ? 1 : 25) {
        for (int i = 0; i < COUNT(tests); i++) note(!tests[i](c));
        note(tolower(c)), note(toupper(c)), note(toascii(c));
    }
    show("classes");
}

int main(void) {
    blocks(), pairs(), classes();
    char first[] = ",,one, two;;three,", second[] = "a,,b,", *rest = second, *word, key[8];
    for (word = strtok(first, ",; "); word; word = strtok(NULL, ",; ")) printf("[%s]", word);
    while ((word = strsep(&rest, ","))) printf("<%s>", word);
    printf(" %s %s %s\n", strdup("copy"), strndup("shorter", 5), strndup("ab", 9));
    printf("%zu ", strxfrm(key, "key", sizeof key));
    printf("%s|%s|", key, strerror(2));
    puts(strerror(9999));
    wchar_t wide[8];
    wcscat(wcscpy(wide, L"wi"), L"de");
    printf("%ls %zu %d %d\n", wide, wcslen(wide), wcscmp(wide, L"wind") < 0,
           (int)(wcschr(wide, L'd') - wide));
}
