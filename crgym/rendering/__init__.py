"""Pictures of a network and its spectrum. Importing the modules here loads matplotlib."""
