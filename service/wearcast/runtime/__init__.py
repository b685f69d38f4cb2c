"""What wearcast needs from its surroundings: cores, optional packages and remote files."""
