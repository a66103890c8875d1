"""What all three packages use: errors, settings, arrays and compilation."""
