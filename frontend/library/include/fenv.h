#error access to the floating-point environment is not supported
