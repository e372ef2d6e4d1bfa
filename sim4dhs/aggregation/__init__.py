"""Networks of a few branches that behave like large ones (Bøhm and Larsen 2004, chapter 2)."""
