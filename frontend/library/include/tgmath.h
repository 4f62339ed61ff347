#error type-generic mathematics is not supported
