"""WiFi scans from Linux scanners and from captures of beacons."""
