"""How anything enters a campaign's log. The daemon, the commands and the page all call this."""
