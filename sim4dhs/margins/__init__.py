"""How far a network is from its limits, in supply temperature and in new load."""
