"""The operators of the published algorithms, as we read their papers and programs."""
