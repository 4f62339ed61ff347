"""The PlayDoh machine: operations, descriptions, assembler, memory, traps and engines."""
