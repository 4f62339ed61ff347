/* Streams. The host does the work; a FILE pointer is the number of one of its streams. */
#include <stdarg.h>
#include <stdio.h>

int __trap_vprintf(const char *, va_list);
int __trap_vfprintf(FILE *, const char *, va_list);
int __trap_vsnprintf(char *, size_t, const char *, va_list);
int __trap_vscanf(const char *, va_list);
int __trap_vfscanf(FILE *, const char *, va_list);
int __trap_vsscanf(const char *, const char *, va_list);
int __trap_getchar(void);
int __trap_fgetc(FILE *);
int __trap_ungetc(int, FILE *);
char *__trap_fgets(char *, int, FILE *);
size_t __trap_fread(void *, size_t, size_t, FILE *);
int __trap_putchar(int);
int __trap_fputc(int, FILE *);
int __trap_puts(const char *);
int __trap_fputs(const char *, FILE *);
size_t __trap_fwrite(const void *, size_t, size_t, FILE *);
void __trap_perror(const char *);
FILE *__trap_fopen(const char *, const char *);
FILE *__trap_freopen(const char *, const char *, FILE *);
FILE *__trap_tmpfile(void);
int __trap_fclose(FILE *);
int __trap_fflush(FILE *);
int __trap_fseek(FILE *, long, int);
long __trap_ftell(FILE *);
int __trap_feof(FILE *);
int __trap_ferror(FILE *);
void __trap_clearerr(FILE *);
int __trap_remove(const char *);
int __trap_rename(const char *, const char *);

FILE *stdin = (FILE *)1;
FILE *stdout = (FILE *)2;
FILE *stderr = (FILE *)3;

int printf(const char *format, ...) {
    va_list list;
    va_start(list, format);
    return __trap_vprintf(format, list);
}

int fprintf(FILE *stream, const char *format, ...) {
    va_list list;
    va_start(list, format);
    return __trap_vfprintf(stream, format, list);
}

int sprintf(char *text, const char *format, ...) {
    va_list list;
    va_start(list, format);
    return __trap_vsnprintf(text, -1, format, list);
}

int snprintf(char *text, size_t size, const char *format, ...) {
    va_list list;
    va_start(list, format);
    return __trap_vsnprintf(text, size, format, list);
}

int vprintf(const char *format, va_list list) { return __trap_vprintf(format, list); }

int vfprintf(FILE *stream, const char *format, va_list list) {
    return __trap_vfprintf(stream, format, list);
}

int vsprintf(char *text, const char *format, va_list list) {
    return __trap_vsnprintf(text, -1, format, list);
}

int vsnprintf(char *text, size_t size, const char *format, va_list list) {
    return __trap_vsnprintf(text, size, format, list);
}

int scanf(const char *format, ...) {
    va_list list;
    va_start(list, format);
    return __trap_vscanf(format, list);
}

int fscanf(FILE *stream, const char *format, ...) {
    va_list list;
    va_start(list, format);
    return __trap_vfscanf(stream, format, list);
}

int sscanf(const char *text, const char *format, ...) {
    va_list list;
    va_start(list, format);
    return __trap_vsscanf(text, format, list);
}

int vscanf(const char *format, va_list list) { return __trap_vscanf(format, list); }

int vfscanf(FILE *stream, const char *format, va_list list) {
    return __trap_vfscanf(stream, format, list);
}

int vsscanf(const char *text, const char *format, va_list list) {
    return __trap_vsscanf(text, format, list);
}

int getchar(void) { return __trap_getchar(); }
int getc(FILE *stream) { return __trap_fgetc(stream); }
int fgetc(FILE *stream) { return __trap_fgetc(stream); }
int ungetc(int byte, FILE *stream) { return __trap_ungetc(byte, stream); }
char *fgets(char *line, int size, FILE *stream) { return __trap_fgets(line, size, stream); }

/* C11 removed gets, but old textbooks are full of it. */
char *gets(char *line) {
    char *end = line;
    int byte;
    while ((byte = __trap_getchar()) != EOF && byte != '\n') *end++ = byte;
    if (byte == EOF && end == line) return NULL;
    *end = 0;
    return line;
}

size_t fread(void *items, size_t size, size_t count, FILE *stream) {
    return __trap_fread(items, size, count, stream);
}

int putchar(int byte) { return __trap_putchar(byte); }
int putc(int byte, FILE *stream) { return __trap_fputc(byte, stream); }
int fputc(int byte, FILE *stream) { return __trap_fputc(byte, stream); }
int puts(const char *text) { return __trap_puts(text); }
int fputs(const char *text, FILE *stream) { return __trap_fputs(text, stream); }
void perror(const char *prefix) { __trap_perror(prefix); }

size_t fwrite(const void *items, size_t size, size_t count, FILE *stream) {
    return __trap_fwrite(items, size, count, stream);
}

FILE *fopen(const char *path, const char *mode) { return __trap_fopen(path, mode); }

FILE *freopen(const char *path, const char *mode, FILE *stream) {
    return __trap_freopen(path, mode, stream);
}

FILE *tmpfile(void) { return __trap_tmpfile(); }
int fclose(FILE *stream) { return __trap_fclose(stream); }
int fflush(FILE *stream) { return __trap_fflush(stream); }
int fseek(FILE *stream, long offset, int origin) { return __trap_fseek(stream, offset, origin); }
long ftell(FILE *stream) { return __trap_ftell(stream); }
int fgetpos(FILE *stream, fpos_t *place) { return (*place = __trap_ftell(stream)) < 0 ? -1 : 0; }
int fsetpos(FILE *stream, const fpos_t *place) { return __trap_fseek(stream, *place, SEEK_SET); }
int feof(FILE *stream) { return __trap_feof(stream); }
int ferror(FILE *stream) { return __trap_ferror(stream); }
void clearerr(FILE *stream) { __trap_clearerr(stream); }
int remove(const char *path) { return __trap_remove(path); }
int rename(const char *from, const char *to) { return __trap_rename(from, to); }

void rewind(FILE *stream) {
    __trap_fseek(stream, 0, SEEK_SET);
    __trap_clearerr(stream);
}

/* The host chooses its own buffering, and loses no output even when the program faults. */
void setbuf(FILE *stream, char *buffer) {}
int setvbuf(FILE *stream, char *buffer, int mode, size_t size) { return (unsigned)mode > _IONBF; }
