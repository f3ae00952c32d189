"""Pictures of a network and its spectrum. matplotlib is loaded only when one is drawn."""
