"""The records, read in a fixed number of queries into what the protocol works on."""
