"""The parts of the SOC_SOH service: the estimator, the pack's health and the charge limit."""
