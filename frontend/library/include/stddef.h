/* Common definitions. */
#ifndef _STDDEF_H
#define _STDDEF_H

#include <_common.h>

typedef long ptrdiff_t;
typedef int wchar_t;
typedef struct { _Alignas(16) long __low; long __high[3]; } max_align_t;

#define offsetof(type, member) __builtin_offsetof(type, member)

#endif
