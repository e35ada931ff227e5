"""Each job as one function: correct, identify, earthquake and batch."""
