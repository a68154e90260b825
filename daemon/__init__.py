"""The asyncio service: the live loop, its broker, its helpers, its log and its page."""
