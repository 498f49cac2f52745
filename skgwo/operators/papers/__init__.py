"""The operators of the published algorithms, faithful to their papers and programs."""
