"""How large a formula is as n grows. `growth` owns that count, and the others build on it."""
