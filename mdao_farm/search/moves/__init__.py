"""The moves of simulated annealing: how they are proposed, and the kernel that accepts or rejects them."""
