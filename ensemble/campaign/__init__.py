"""What a user asks for: campaign files, their validation, and the cases that they expand to."""
