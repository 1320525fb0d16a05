"""The figures of page one."""
