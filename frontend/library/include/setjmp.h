#error setjmp and longjmp are not supported
