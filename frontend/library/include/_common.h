/* What several standard headers must each define. */
#ifndef __COMMON_H
#define __COMMON_H

typedef unsigned long size_t;
#undef NULL
#define NULL ((void *)0)

#endif
