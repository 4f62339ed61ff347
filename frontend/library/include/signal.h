#error signals are not supported
