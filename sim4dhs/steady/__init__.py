"""The steady thermo-hydraulic simulator."""
