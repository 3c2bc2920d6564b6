"""Numbers from Markov chains."""
