"""Head motion, eddy currents and slice dropout."""
