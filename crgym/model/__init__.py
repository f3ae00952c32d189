"""The physics: topology, spectrum and equations (1)-(13). Knows nothing of Gymnasium."""
