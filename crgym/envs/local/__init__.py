"""The local task, in which every link decides for itself. `core` is what its faces share."""
