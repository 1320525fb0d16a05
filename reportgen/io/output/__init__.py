"""The output folder, and the formats that only reportgen writes."""
