"""Running a student's code in another process, which hands back only plain data."""
