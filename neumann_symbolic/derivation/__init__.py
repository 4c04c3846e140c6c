"""From position graphs and diagrams to coefficients that are symbolic in n, m and p."""
