"""Names of axes: time, depth, rows, columns and channels."""

AXES = "TZYXC"
# By their names in OME, the CF conventions and the common models of weather and oceans.
LETTERS = {
    name: letter
    for letter, names in {
        "T": "t time times valid_time date day month year frame frames",
        "Z": "z depth level lev plev altitude slice",
        "Y": "y lat latitude lats rlat nlat grid_latitude northing south_north ny row rows",
        "X": "x lon longitude lons rlon nlon grid_longitude easting west_east nx col cols columns",
        "C": "c channel channels band bands wavelength",
        "S": "s rgb",
    }.items()
    for name in names.split()
}
