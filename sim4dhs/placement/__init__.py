"""Where added heat sources should go."""
