"""Software pipelining of loops that are one block, by iterative modulo scheduling."""
