"""From what a user wants of the response to a campaign that gives it."""
