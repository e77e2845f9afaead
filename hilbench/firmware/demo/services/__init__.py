"""The kernel's services, one to a file."""
