"""What a capture saw, and the checks that a plan can make on it."""
