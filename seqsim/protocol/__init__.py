"""A plan as its reader gets it: in sentences and tables, and as a page for a protocol."""
