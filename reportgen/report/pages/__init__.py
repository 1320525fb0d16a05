"""One module for each part of a patient's report: it picks what to draw, and draws it."""
