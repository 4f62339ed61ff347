"""Transformations of predicated code that leave the scheduler more to do at once."""
