"""Results as words, numbers and tables, for the terminal, notebooks and the report alike."""
