"""The choices that are made once for a whole stack."""

from dataclasses import replace

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.auto.patch_model import PatchModel
from tfdenoise.imaging.auto.sure import least_risk
from tfdenoise.imaging.auto.survey import has_patches, survey
from tfdenoise.imaging.formulation import Model
from tfdenoise.imaging.paper_model import ExplicitModel
from tfdenoise.imaging.settings import Settings

# A picture that is too thin for patches gets the paper's model, at the better of these orders.
THIN_ORDERS = (0, 1)


def choose_model(pages: Pages, settings: Settings) -> Model:
    """The model for settings without a λ, from a bounded sample of the pages."""
    found = survey(pages)
    sigma = found.sigma if settings.sigma is None else float(settings.sigma)
    if settings.order is None and has_patches(pages):
        return PatchModel(pages, found.with_sigma(sigma * settings.strength), sigma)
    found = found.with_sigma(sigma)
    if found.sigma * settings.strength == 0:
        return ExplicitModel(pages, settings, 0.0, sigma)
    orders = THIN_ORDERS if settings.order is None else (settings.order,)
    (_, lam), order = min((least_risk(pages, replace(settings, order=k), found), k) for k in orders)
    lam *= settings.strength / pages.full_scale
    return ExplicitModel(pages, replace(settings, order=order), lam, sigma)
