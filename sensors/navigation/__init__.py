"""Where on the ground each sample of a line lies: poses, logs, the camera model and position files."""
