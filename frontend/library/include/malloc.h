/* An old name for the allocation routines. */
#ifndef _MALLOC_H
#define _MALLOC_H

#include <stdlib.h>

#endif
