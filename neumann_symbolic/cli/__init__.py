"""The `neumann` command and the reading of tables. No mathematics lives here."""
