"""Statistics of tables: by group, and with a person as the unit of privacy."""
