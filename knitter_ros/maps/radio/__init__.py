"""WiFi fingerprints and radio maps."""
