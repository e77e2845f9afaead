"""What must, may and must not be in the black box."""
