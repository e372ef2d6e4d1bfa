"""A module for each kind of result, with its `show`, `figures_of` and `page_of`."""
