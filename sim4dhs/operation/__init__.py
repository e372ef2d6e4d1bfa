"""The cheapest supply temperature for the coming hours."""
