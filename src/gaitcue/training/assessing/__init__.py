"""Training the model that scores recordings after the fact, choosing its rule, and adapting it to a lab."""
