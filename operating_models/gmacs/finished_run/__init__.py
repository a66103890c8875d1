"""What a finished run prints in Gmacsall.out."""
