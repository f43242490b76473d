"""The MQTT contract: topics, payloads, the connection, and stand-ins for a broker and hardware."""
