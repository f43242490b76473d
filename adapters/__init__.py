"""Everything that touches the outside: files, MQTT, databases and reports."""
