"""Importance sampling of a rare event: where to draw points, and what their weights then say."""
