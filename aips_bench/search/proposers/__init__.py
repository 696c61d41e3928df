"""Where proposals come from: a language model, seeded recombination, or a journal."""
