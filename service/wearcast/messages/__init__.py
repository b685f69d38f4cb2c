"""What wearcast tells its users: warnings, and URLs without their secrets."""
