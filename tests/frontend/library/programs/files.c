#define _GNU_SOURCE
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static void state(FILE *file) { printf(" @%ld %d %d\n", ftell(file), !!feof(file), !!ferror(file)); }

static void twice(const char *format, ...) {
    char text[8];
    va_list list, copy;
    va_start(list, format);
    va_copy(copy, list);
    printf("%d %s ", vsnprintf(text, sizeof text, format, list), text);
    vprintf(format, copy);
    va_end(copy), va_end(list);
}

int main(void) {
    char line[16], *whole = NULL;
    size_t capacity = 0;
    int number, used;
    long double real;
    printf("%d ", scanf("%d %Lf %3s%n", &number, &real, line, &used));
    printf("%d %Lg %s %d %d\n", number, real, line, used, getchar());
    while ((number = getline(&whole, &capacity, stdin)) > 0) printf("%d %s", number, whole);
    printf("%d\n", scanf("%d", &number));
    twice("%s %5.1f %c\n", "long", 2.25, 'x');

    FILE *file = fopen("missing", "r");
    printf("%d %d\n", !file, errno);
    file = fopen("notes", "w");
    fprintf(file, "%d apples\n", 12), fputs("second line\n", file), putc('z', file), state(file);
    printf("%d", fgetc(file)), state(file);
    fclose(file);
    printf("%d\n", !fopen("notes", "wx"));

    file = fopen("notes", "r+b");
    printf("%d", fscanf(file, "%d app", &number)), state(file);
    printf("%c", ungetc('P', file)), state(file);
    printf("%s", fgets(line, sizeof line, file)), printf("%s", fgets(line, 4, file)), state(file);
    fpos_t place;
    fgetpos(file, &place), fseek(file, 0, SEEK_CUR), fwrite("OND", 1, 3, file), fsetpos(file, &place);
    printf("%zu %.8s", fread(line, 4, 4, file), line), state(file);
    printf("%d", !fgets(line, 4, file)), clearerr(file), state(file);
    printf("%d", fseek(file, -99, SEEK_END)), fseek(file, -1, SEEK_END), state(file);

    file = freopen("notes", "a+", file);
    fputs("tail", file), rewind(file);
    while ((number = getc(file)) != EOF) putchar(number);
    state(file), fclose(file);
    printf("%d ", rename("notes", "moved")), printf("%d ", remove("notes"));
    freopen("moved", "r", stdin);
    printf("%c ", getchar()), printf("%d\n", remove("moved"));

    file = tmpfile();
    fprintf(file, "%20000d", 7), rewind(file);
    printf("%d ", fscanf(file, "%d", &number)), printf("%d", number), state(file);
    printf("%d %d %s\n", snprintf(NULL, 0, "%d", 1234), sprintf(line, "%-3c|", 'a'), line);
}
