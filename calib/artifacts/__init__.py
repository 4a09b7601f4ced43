"""The fit record, its schema and the versioned store."""
