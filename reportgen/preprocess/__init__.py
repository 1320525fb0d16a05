"""From a scan as it was read to one corrected scan with its checks."""
