"""The ways to write terms as a tree. `choice` lists them, and takes the smallest that is true."""
