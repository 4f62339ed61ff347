"""What each lab asks of a solution, and how its answers are checked and measured."""
