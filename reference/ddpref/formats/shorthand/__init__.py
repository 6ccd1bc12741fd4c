"""What authors write in short and the model spells out, for files and for Python alike."""
