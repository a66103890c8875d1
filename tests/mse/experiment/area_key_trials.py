"""As key_trials.py, for the keys that need areas. Each is tried with none, a split and a pair."""

from tests.mse.experiment.key_trials import With

AREAS = {
    "none": {},
    "split": {"areas.south.share": 0.25, "areas.north.share": 0.75},
    "pair": {"areas.east.stock": "example-run", "areas.west.stock": "example-run"},
}
_MOVING = {"between_areas.movement": 0.5}

OF_MODELS = {
    "between_areas.movement": 0.5,
    "between_areas.movers.maturity": With("mature", _MOVING),
    "between_areas.movers.above": With(80, _MOVING),
    "between_areas.movers.below": With(60, _MOVING),
    "between_areas.recruit_variation": 0.5,
    "between_areas.survey_error": 0.0,
    "between_areas.recruitment_correlation": 0.2,
    "between_areas.mortality_correlation": With(0.2, {"natural_mortality.sigma": 0.3}),
    "between_areas.same_random_numbers": True,
}
OF_PROCEDURES = {
    "catch_split": "survey",
    "catch_shares": {"south": 0.5},
    "catch_split_above": With(50, {"catch_split": "survey"}),
}
