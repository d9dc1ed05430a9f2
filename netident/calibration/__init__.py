"""The unit against the poles of a recording: choosing it, starting it, and refuting it."""
