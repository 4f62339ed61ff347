"""The course kit: assignments in which a student writes one pass, and their grading."""
