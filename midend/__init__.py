"""The intermediate forms, their analyses and their optimisations."""
