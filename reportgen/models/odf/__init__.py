"""The fibre orientation distribution (ODF) and its resampling."""
