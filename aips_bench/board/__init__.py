"""The leaderboard: entries, their ranking and verification, and the generated pages."""
