"""One running display: its controls, its loop, its sensors and its controllers' health."""
