"""Earlier releases' ways to make a fit and its parts. Only old_names.py leads here."""

from operating_models.old_names import made_by
from operating_models.population.history import History
from operating_models.stock import Stock
from procedures.assessment.gmacs.gmacs_fit import GmacsFit
from procedures.assessment.gmacs.own_fit import OwnFit
from procedures.assessment.simple.simple_fit import SimpleFit


def _of_own_fit(own: OwnFit, stock: Stock, history: History) -> GmacsFit:
    return GmacsFit(own.fit, stock, own.run, own.projection)


FittedGmacs = made_by(_of_own_fit, GmacsFit)
FittedSimple = made_by(SimpleFit.of_stock, SimpleFit)
