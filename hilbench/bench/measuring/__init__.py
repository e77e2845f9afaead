"""For a device that measures in parallel branches: its requests, its injected faults and its marks."""
