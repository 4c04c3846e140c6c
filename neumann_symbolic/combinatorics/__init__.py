"""Words, position graphs, set partitions, and diagrams with their canonical form."""
