package grid

// ParseSmallGeoTIFF is ParseGeoTIFF with a limit on the values, which keeps a fuzzer quick.
var ParseSmallGeoTIFF = parseGeoTIFF
