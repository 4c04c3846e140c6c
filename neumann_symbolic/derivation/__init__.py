"""From a claim to its terms: expand, average, estimate, and find orders."""
