"""Other people's files, turned into cases."""
