"""The rig's side: client and simulator."""
