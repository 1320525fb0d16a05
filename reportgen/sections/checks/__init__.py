"""The report's appendix, with the input checks and their figures."""
