"""The values of a formula on data."""
