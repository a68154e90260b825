"""The forms by which people begin campaigns, enter results and amend them, all through intake."""
