"""Two tractograms or two scans against each other."""
