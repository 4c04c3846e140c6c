"""The distribution of any function of an assignment, by listing or by drawing assignments."""
