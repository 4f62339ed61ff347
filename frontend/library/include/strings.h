/* The BSD string routines, which <string.h> declares too. */
#ifndef _STRINGS_H
#define _STRINGS_H

#include <string.h>

#endif
