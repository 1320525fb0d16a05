"""The brain mask, registration and tract protocols."""
