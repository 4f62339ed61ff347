"""Random C programs, and the means to run them in bulk and cut a failing one down."""
