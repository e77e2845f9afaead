"""The lockstep model of what a device must, may and must not do."""
