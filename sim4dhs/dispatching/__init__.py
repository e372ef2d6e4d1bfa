"""Which source should run when: two linear models."""
