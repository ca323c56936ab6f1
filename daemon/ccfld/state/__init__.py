"""What is kept on disk: the formats, and writing them so that a power cut loses nothing."""
