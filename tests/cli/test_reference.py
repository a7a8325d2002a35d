"""PSNR and SSIM, against scikit-image's."""

import numpy as np
import pytest
from cli.running import LAM, clean, invoke, lines, load, noisy, refused, save
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio, structural_similarity


def scores(truth, pixels, data_range=255):
    axis = -1 if truth.ndim == 3 else None
    return pytest.approx(
        [
            peak_signal_noise_ratio(truth, pixels, data_range=data_range),
            structural_similarity(truth, pixels, data_range=data_range, channel_axis=axis),
        ],
        rel=1e-9,
    )


def measured(source, target, reference, *args):
    (line,) = lines(invoke(source, target, "--json", "--reference", reference, *args).stdout)
    return [line["input_psnr"], line["input_ssim"]], [line["psnr"], line["ssim"]]


# The last ones are measured in several tiles, of which some are narrower than SSIM's window.
@pytest.mark.parametrize("shape", [(24, 31), (24, 31, 3), (515, 40), (30, 1100)])
def test_scores_are_those_of_scikit_image(shape):
    pixels, truth = save("in.png", noisy(shape)), save("clean.png", clean(shape))
    before, after = measured("in.png", "out.png", "clean.png", *LAM)
    assert before == scores(truth, pixels)
    assert after == scores(truth, load("out.png"))


def test_the_summary_has_them_too():
    save("in.png"), save("clean.png", clean())
    _, (psnr, ssim) = measured("in.png", "out.png", "clean.png", *LAM)
    summary = invoke("in.png", "out.png", *LAM, "--reference", "clean.png").stderr
    assert f"PSNR {psnr:.2f} dB" in summary and f"SSIM {ssim:.4f}" in summary


def test_the_reference_may_have_another_depth_and_orientation():
    save("in.png")
    save("deep.png", clean() * np.uint16(257))
    save("float.npy", clean() / 255)
    turned = Image.Exif()
    turned[0x0112] = 6
    Image.fromarray(np.rot90(clean())).save("turned.png", exif=turned)
    for name in ("deep.png", "float.npy", "turned.png"):
        assert measured("in.png", "out.png", name, *LAM)[0] == scores(clean(), noisy())


def test_range_is_the_peak():
    pixels = save("in.png", noisy() * np.uint16(16))
    truth = save("clean.png", clean() * np.uint16(16))
    before, _ = measured("in.png", "out.png", "clean.png", *LAM, "--range=4095")
    assert before == scores(truth, pixels, 4095)


def test_missing_samples_are_left_out():
    pixels, truth = noisy() / 255, save("clean.npy", clean() / 255)
    pixels[:5] = np.nan
    save("in.npy", pixels)
    assert measured("in.npy", "out.npy", "clean.npy", *LAM)[0] == scores(truth[5:], pixels[5:], 1)


def test_an_infinite_or_undefined_score_is_null():
    save("in.png", noisy((3, 3)))
    assert measured("in.png", "out.png", "in.png", "--lam=0") == ([None, None], [None, None])


def test_a_reference_of_another_size_fails_the_file():
    save("in.png"), save("clean.png", clean((24, 30)))
    message = refused("in.png", "out.png", *LAM, "--reference", "clean.png", code=1)
    assert "reference clean.png: it has 30×24 pixels" in message


def test_a_folder_of_references_is_matched_by_name():
    save("in/a.png"), save("in/b.png"), save("in/deep/c.png")
    save("clean/a.png", clean()), save("clean/deep/c.bmp", clean() + 9)
    a, b, c = lines(invoke("in", "out", *LAM, "-r", "--reference=clean", "--json", code=1).stdout)
    assert [a["input_psnr"], a["input_ssim"]] == scores(clean(), noisy())
    assert [c["input_psnr"], c["input_ssim"]] == scores(clean() + 9, noisy())
    assert b["error"].startswith("reference clean")
