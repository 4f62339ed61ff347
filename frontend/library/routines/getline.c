/* Reading a line of any length. */
#include <stdio.h>
#include <stdlib.h>

ssize_t getdelim(char **line, size_t *capacity, int delimiter, FILE *stream) {
    size_t length = 0;
    int byte;
    if (!*line) *capacity = 0;
    do {
        if (length + 2 > *capacity) {
            size_t grown = *capacity < 60 ? 120 : 2 * *capacity;
            char *moved = *line ? realloc(*line, grown) : malloc(grown);
            if (!moved) return -1;
            *line = moved;
            *capacity = grown;
        }
        if ((byte = fgetc(stream)) == EOF) break;
        (*line)[length++] = byte;
    } while (byte != (unsigned char)delimiter);
    if (!length) return -1;
    (*line)[length] = 0;
    return length;
}

ssize_t getline(char **line, size_t *capacity, FILE *stream) {
    return getdelim(line, capacity, '\n', stream);
}
