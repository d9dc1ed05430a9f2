"""From labelled columns, of a file or a data frame, to runs with their times and channels."""
