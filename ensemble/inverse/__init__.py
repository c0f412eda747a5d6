"""From measurements or wishes to a campaign: calibration and design, on one search."""
