"""What every stage needs: checks of input, files, memory, processes and progress."""
