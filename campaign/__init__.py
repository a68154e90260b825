"""The rule, the decision and the messages. No I/O, no clock."""
