"""The shipped agents of the local task, in which every link decides for itself."""
