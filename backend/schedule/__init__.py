"""Dependence graphs and list scheduling."""
