"""What compiled code is made of: decorators, array types, maths, random streams. No radio here."""
