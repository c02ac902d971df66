"""Component families: what an atom is, and how it is evaluated and read. A kernel adds the prior."""
