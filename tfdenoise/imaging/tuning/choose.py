"""The paper's model with its λ chosen, once for a whole stack."""

from dataclasses import replace

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.auto.findings import Findings
from tfdenoise.imaging.auto.surveying import survey_pages
from tfdenoise.imaging.paper_model import ExplicitModel
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.tuning.sure import least_risk

# A picture that is too thin for patches gets the paper's model, at the better of these orders.
THIN_ORDERS = (0, 1)


def choose_model(pages: Pages, settings: Settings, findings: Findings) -> ExplicitModel:
    """For settings without a λ, from a bounded sample of all pages."""
    noise = findings.note(survey_pages(pages, range(pages.count)))
    if noise.sigma * settings.strength == 0:
        return ExplicitModel(pages, settings, 0.0)
    orders = THIN_ORDERS if settings.order is None else (settings.order,)
    (_, lam), order = min((least_risk(pages, replace(settings, order=k), noise), k) for k in orders)
    lam *= settings.strength / pages.full_scale
    return ExplicitModel(pages, replace(settings, order=order), lam)
