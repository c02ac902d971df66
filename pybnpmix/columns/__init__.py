"""What each column of a table is: its kind, its link to a latent scale, its rounding and its derivation."""
