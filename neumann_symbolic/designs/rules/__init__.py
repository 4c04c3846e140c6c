"""The rules by which one draw can choose. Each has a module, and `RULES` lists them."""
