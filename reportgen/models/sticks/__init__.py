"""The ball-and-sticks model and its bootstrap."""
