"""A broker's address, one connection, and the embedded broker: all use of MQTT libraries."""
