/* Wide strings, without wide streams. printf takes %lc and %ls. */
#ifndef _WCHAR_H
#define _WCHAR_H

#include <_common.h>

typedef int wchar_t;
typedef unsigned wint_t;

#define WEOF 0xffffffffU
#define WCHAR_MIN (-2147483647 - 1)
#define WCHAR_MAX 2147483647

size_t wcslen(const wchar_t *);
wchar_t *wcscpy(wchar_t *, const wchar_t *);
wchar_t *wcscat(wchar_t *, const wchar_t *);
int wcscmp(const wchar_t *, const wchar_t *);
wchar_t *wcschr(const wchar_t *, wchar_t);

#endif
