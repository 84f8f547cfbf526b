"""The rules of the model, and the system that outages strike."""
