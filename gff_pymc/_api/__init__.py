"""The public classes and functions. Each wraps an inner value, and holds no statistics."""
