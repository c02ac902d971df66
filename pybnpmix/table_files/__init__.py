"""Reading and writing tables: text, workbooks and the formats of R and other programs."""
