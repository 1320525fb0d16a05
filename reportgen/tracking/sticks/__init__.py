"""Tracking through the ball-and-sticks model."""
