"""Which model assesses a stock: the run's own wherever we can fit it, and else our simple one."""

from operating_models.common.errors import InputError
from operating_models.population.history import History
from operating_models.stock import Stock
from procedures.assessment.fitted_assessment import FittedAssessment
from procedures.assessment.gmacs.gmacs_fit import GmacsFit
from procedures.assessment.gmacs.own_fit import own_fit
from procedures.assessment.simple.simple_fit import SimpleFit

_NOT_USED = "The run's own model is not used"


def choose_model(stock: Stock, saying: str = _NOT_USED) -> tuple[str, list[str]]:
    """Its kind. If the stock is a run and its model is passed over, a note opens with `saying`
    and gives the reason."""
    try:
        own_fit(stock)
    except InputError as error:
        return SimpleFit.kind, [f"{saying}: {error}"] if stock.gmacs else []
    return GmacsFit.kind, []


def fit_of(
    kind: str, stock: Stock, history: History | None = None, *, as_assessed: bool = False
) -> FittedAssessment:
    """`as_assessed` is that of `SimpleFit.of_stock`."""
    if kind == GmacsFit.kind:
        own = own_fit(stock)
        return GmacsFit(own.fit, stock, own.run, own.projection)
    return SimpleFit.of_stock(stock, history, as_assessed=as_assessed)


def fitted_assessment(
    stock: Stock,
    history: History | None = None,
    *,
    as_assessed: bool = False,
    saying: str = _NOT_USED,
) -> tuple[FittedAssessment, list[str]]:
    """The fit of the model that `choose_model` gives, with its note."""
    kind, notes = choose_model(stock, saying)
    return fit_of(kind, stock, history, as_assessed=as_assessed), notes
