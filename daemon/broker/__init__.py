"""The daemon's dealings with the broker: its session, subscriptions and publications."""
