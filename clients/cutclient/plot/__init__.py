"""Pictures of terms and relaxations. They need the extra `plot`."""
