"""The C library: headers, routines written in C, and the index that links those in use."""
