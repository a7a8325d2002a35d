"""How hard the cascade works on a page, by its noise and by the slices that can help."""

from tfdenoise.imaging.auto.cascade import STEP, Effort
from tfdenoise.imaging.auto.cutting import DEPTH_REACH
from tfdenoise.noise.model import NoiseModel

THOROUGH = Effort(radius=14, linked_radius=2, pilot_step=4, handover=2)
# Where the noise is under this share of the span, less effort saves a fifth of the time and loses
# about 0.03 dB.
FAINT, LIGHT = 0.01, THOROUGH._replace(radius=11, pilot_step=STEP)


def effort_for(noise: NoiseModel, linked_slices: int) -> Effort:
    effort = LIGHT if noise.share < FAINT else THOROUGH
    if linked_slices > 1:
        # The more slices there are to look in, the less a patch's own matters.
        near = 2 * effort.linked_radius
        effort = effort._replace(radius=near if linked_slices > DEPTH_REACH else LIGHT.radius)
    if noise.summary.white:  # Less of it lies at low frequencies, so the coarser scale does less.
        effort = effort._replace(handover=effort.handover + 1)
    as_measured = noise.mix is not None and not noise.white.any()
    # Solving a camera's colour at half size saves a third of the time, and gains up to 0.3 dB.
    return effort._replace(half_size_colour=as_measured and noise.summary.smooth_colour)
