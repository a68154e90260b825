"""The pages that show campaigns, and the panels of which they are made."""
