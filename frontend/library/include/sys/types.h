/* The POSIX types that portable programs use. */
#ifndef _SYS_TYPES_H
#define _SYS_TYPES_H

#include <_common.h>

typedef long ssize_t;
typedef long off_t;
typedef long time_t;
typedef long clock_t;

#endif
