"""The oracle: a second, independent way to run a C program, through LLVM and the host library."""
