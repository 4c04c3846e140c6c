"""The simulations of the paper: populations, replicates, stored runs and figures."""
