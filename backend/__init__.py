"""From predicated IR to assembly: selection, scheduling, allocation, emission."""
