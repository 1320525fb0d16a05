"""One package for each part of the report. Only their ``figures`` modules draw."""
