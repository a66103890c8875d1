"""The truth: stocks, their dynamics, and the data that they generate."""

from operating_models import old_names

old_names.install()
