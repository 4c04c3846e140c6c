"""What an exported module may call. It gets a copy of each function that it mentions.

A referee reads these, so each is short and needs only NumPy. The copies have no annotations, and
no two functions here or in the planner may have one name.
"""
