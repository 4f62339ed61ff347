/* An old name for the memory routines. */
#ifndef _MEMORY_H
#define _MEMORY_H

#include <string.h>

#endif
