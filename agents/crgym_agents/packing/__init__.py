"""How few channels a slot needs: a search from above, and a proof from below."""
