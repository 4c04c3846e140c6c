"""Formula files: JSON that holds only integers and names. docs/formats.md gives the format."""
