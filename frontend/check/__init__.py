"""The type checker and linker: from syntax trees to one typed program."""
