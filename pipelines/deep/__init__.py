"""Neural networks. `classifiers` imports without PyTorch; the other modules need it."""
