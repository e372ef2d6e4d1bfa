"""What is lost when one source, pump or main fails."""
