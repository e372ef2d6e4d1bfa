"""STANET's CSV export."""
