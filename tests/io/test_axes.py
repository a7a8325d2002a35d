"""No axis or voxel size is invented or lost between formats."""

import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from specimens import saved, scene

same = np.testing.assert_array_equal


def tiff(data, axes, **options):
    metadata = {"axes": axes, **options.pop("metadata", {})}
    return saved(lambda file: tifffile.imwrite(file, data, metadata=metadata, **options))


def test_a_missing_depth_is_stated_nowhere(tmp_path, through, run, load):
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    source = tiff(scene(5, 8, 9), "ZYX", ome=True, metadata=sizes)
    store, _ = through(source, ".ome.zarr")
    (image,) = zarr.open(store).attrs["multiscales"]
    assert image["datasets"][0]["coordinateTransformations"][0]["scale"] == [1, 0.1, 0.1]
    assert [axis.get("unit") for axis in image["axes"]] == [None, "micrometer", "micrometer"]
    assert zarr.open(through(source, ".zarr")[0]).attrs["spacing"] == [None, 0.1, 0.1]
    run(store, back := tmp_path / "back.ome.tif")
    xml = tifffile.tiffcomment(back)
    assert 'PhysicalSizeX="0.1"' in xml and "PhysicalSizeZ" not in xml
    assert load(back).stack.spacing == (0.1, 0.1, 0.1)


@pytest.mark.parametrize("axes", ["CYXS", "TCYXS", "CTYXS", "CZYXS", "TZCYXS", "CTZYXS"])
def test_channels_of_colour_pages_stay_channels(axes, through):
    sizes = {"T": 4, "C": 2, "Z": 5, "Y": 6, "X": 7, "S": 3}
    source = tiff(data := scene(*(sizes[axis] for axis in axes)), axes, photometric="rgb")

    def arranged(order):
        own = [axes.index(axis) for axis in order if axis in axes]
        return data.transpose(own).reshape([sizes[a] if a in axes else 1 for a in order])

    with tifffile.TiffFile(through(source, ".ome.tif")[0]) as file:
        (series,) = file.series
        assert (series.kind, sorted(series.axes)) == ("ome", sorted(axes))
        same(series.asarray(), arranged(series.axes))
    side_by_side = arranged("TCSZYX")
    side_by_side = side_by_side.reshape(len(side_by_side), 6, *side_by_side.shape[3:])
    same(zarr.open(through(source, ".ome.zarr")[0])["0"][...], side_by_side.squeeze())
    same(nibabel.load(through(source, ".nii")[0]).get_fdata(), side_by_side.swapaxes(0, 1).T)


def test_other_axes_become_time_only_with_a_warning(through):
    source = tiff(scene(2, 5, 6, 7), "RZYX")
    assert through(source, ".tif")[1] == ""
    assert "the axis R" in through(source, ".ome.tif")[1]
    out, warnings = through(tiff(scene(2, 6, 7, 1), "CYXS"), ".ome.tif")
    assert warnings == "" and 'SizeC="2"' in tifffile.tiffcomment(out)


@pytest.mark.parametrize(
    ("names", "stack"),
    [
        (("latitude", "longitude", "time"), (7, 1, 5, 6, 1)),
        (("Longitude", "Latitude", "level"), (1, 7, 6, 5, 1)),
        (("j", "i", "time"), (7, 1, 5, 6, 1)),
        (("north", "east", "band"), (1, 1, 5, 6, 7)),
        (("a", "b", "d"), (1, 5, 6, 7, 1)),
    ],
)
def test_named_axes_are_not_taken_for_rows_and_columns(names, stack, tmp_path, load):
    zarr.create_array(tmp_path / "in.zarr", data=scene(5, 6, 7), dimension_names=names)
    assert load(tmp_path / "in.zarr").stack.pixels.shape == stack
