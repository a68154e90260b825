"""What every folder may use: exact decimals, safe text, errors, warnings and time stamps."""
