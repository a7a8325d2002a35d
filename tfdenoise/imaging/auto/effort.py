"""How hard the cascade works on a page, by its noise and by the slices that can help."""

from tfdenoise.imaging.auto.cascade import STEP, Effort
from tfdenoise.noise.model import NoiseModel

USUAL = Effort(radius=11, linked_radius=2, pilot_step=4)
# With more than a few slices to look in, a patch's own matters less.
FEW_SLICES, NEAR = 4, 4
# Going this far takes a tenth longer and gains 0.03 dB, which shows from this share of the span on.
FURTHEST, HEAVY = 15, 0.03
# Under this share, a sparser pilot saves a tenth of the time and loses 0.02 dB.
FAINT = 0.01


def effort_for(noise: NoiseModel, linked_slices: int) -> Effort:
    far = FURTHEST if linked_slices == 1 and noise.share > HEAVY else USUAL.radius
    as_measured = noise.mix is not None and not noise.white.any()
    # Solving a camera's colour at half size saves a third of the time, and gains up to 0.3 dB.
    return USUAL._replace(
        radius=NEAR if linked_slices > FEW_SLICES else far,
        pilot_step=STEP if noise.share < FAINT else USUAL.pilot_step,
        half_size_colour=as_measured and noise.summary.smooth_colour,
    )
