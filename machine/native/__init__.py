"""The native engine: hot bundles translated to the host's code through LLVM."""
