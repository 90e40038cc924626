"""Task graphs. Each format's reader gives a `Graph`, whose attributes then become an instance's sizes."""
