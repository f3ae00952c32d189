"""What changes between slots: the spectrum, the layout and the effects."""
