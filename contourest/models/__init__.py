"""The kinds of model. Each says how accurate it is, and answers batches of a request."""
