"""Watch the daemon live: a feed of views, shown on a screen or as lines of events."""
