"""What `trap` operations ask of the host: streams, formatting, mathematics and the heap."""
