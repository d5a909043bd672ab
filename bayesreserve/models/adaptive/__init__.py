"""The adaptive model: steps that depend on what is open, with priors learnt from peers."""
