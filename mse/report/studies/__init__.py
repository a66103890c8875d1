"""A module for each kind of study, named after it. Its `STUDY` is all that the report needs."""
