"""Any stock by its name or folder. GMACS inputs with no finished run are fitted first."""

from os import PathLike

from operating_models import catalog
from operating_models.stock import Stock


def load_stock(name: str | PathLike[str]) -> Stock:
    """Read a built-in stock, a stock folder or a GMACS run folder. A folder of GMACS inputs alone,
    or of a retrospective peel, is fitted; the fit is kept outside it, for the next time."""
    from operating_models.gmacs.reader import needs_fitting

    folder = catalog.locate_stock(name)
    if (folder / "stock.toml").exists() or not needs_fitting(folder):
        return catalog.load_stock(name)
    from procedures.assessment.gmacs.fitted_stock import fitted_stock
    from procedures.assessment.gmacs.run import open_run
    from procedures.assessment.gmacs.saved_fits import fitted_model

    run = open_run(folder)
    model = fitted_model(run)
    said = (
        f"This stock is our fit of the folder's GMACS inputs, read as version "
        f"{model.conventions.version} because {run.version_source}."
    )
    stock = fitted_stock(model, model.theta_of(model.values), [said, *run.notes])
    return catalog.checked(stock, folder)
