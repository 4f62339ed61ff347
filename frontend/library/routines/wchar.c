/* Wide strings. */
#include <wchar.h>

size_t wcslen(const wchar_t *text) {
    const wchar_t *end = text;
    while (*end) end++;
    return end - text;
}

wchar_t *wcscpy(wchar_t *target, const wchar_t *from) {
    wchar_t *to = target;
    while ((*to++ = *from++)) continue;
    return target;
}

wchar_t *wcscat(wchar_t *target, const wchar_t *from) {
    wcscpy(target + wcslen(target), from);
    return target;
}

int wcscmp(const wchar_t *left, const wchar_t *right) {
    while (*left && *left == *right) left++, right++;
    return (*left > *right) - (*left < *right);
}

wchar_t *wcschr(const wchar_t *text, wchar_t wanted) {
    for (; *text != wanted; text++)
        if (!*text) return NULL;
    return (wchar_t *)text;
}
