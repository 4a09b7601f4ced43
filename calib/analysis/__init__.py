"""From a fit to answers: prediction, comparison, updating, the next experiment."""
