/* Sleeping only: the simulated machine has no processes or file descriptors. */
#ifndef _UNISTD_H
#define _UNISTD_H

#include <sys/types.h>

unsigned sleep(unsigned);
int usleep(unsigned);

#endif
