"""The diffusion tensor and its bootstrap."""
