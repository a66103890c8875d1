"""F35% as a distribution, and the curves that it draws."""

from mse.reference_points.f35.distribution import GROWTH_FILE, f35_distribution

__all__ = ["GROWTH_FILE", "f35_distribution"]
