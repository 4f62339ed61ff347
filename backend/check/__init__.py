"""Checkers that accept any correct schedule or allocation, and explain a wrong one."""
