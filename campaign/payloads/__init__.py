"""What rigs send and are sent: topics, payloads and their schema."""
