"""A spatiotemporal Tweedie GLMM of a survey's catches."""

__all__: list[str] = []
