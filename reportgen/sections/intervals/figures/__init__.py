"""The figures of illustrative confidence intervals."""
