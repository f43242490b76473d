"""The site file: its schema, its loader and the bundled example."""
