"""A C compiler and simulator for the HPL PlayDoh."""
