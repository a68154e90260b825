"""The asyncio service: broker link, intake, estimate refresh, web."""
