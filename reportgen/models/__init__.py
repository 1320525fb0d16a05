"""Models of the diffusion signal, and their bootstrap."""
