"""The unrolled core: a whole network as one pipeline of adders, with its weights built in."""
