"""The search for the lowest minimum: starts, rearrangements, and pairs that open."""
