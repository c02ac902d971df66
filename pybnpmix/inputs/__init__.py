"""Tables, formulas and files, checked and turned into arrays."""
