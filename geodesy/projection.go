package geodesy

// projection maps an ellipsoid to a plane. Longitudes count from the central
// meridian; x and y are metres from the origin, before any false origin. A
// place that has no image gives NaN or a point outside the extent.
type projection interface {
	forward(lon, lat angle) (x, y float64)
	inverse(x, y float64) (lon, lat angle, ok bool)
	// extent is where the projection is accurate and of any use.
	extent() rectangle
}

// projectionParams are the parameters of a PROJ string, in degrees from
// Greenwich and in metres.
type projectionParams struct {
	name                   string
	ellipsoid              Ellipsoid
	lon0, lat0, lat1, lat2 float64
	scale                  float64
}

// projections lists what is supported, with the parameters that each takes
// besides lon_0, x_0 and y_0.
var projections = map[string]struct {
	keys  []string
	build func(projectionParams) (projection, error)
}{
	"tmerc":   {[]string{"lat_0", "k_0"}, newTransverseMercator},
	"lcc":     {[]string{"lat_0", "lat_1", "lat_2", "k_0"}, newLambert},
	"somerc":  {[]string{"lat_0", "k_0"}, newSwissMercator},
	"cass":    {[]string{"lat_0"}, newSoldner},
	"sterea":  {[]string{"lat_0", "k_0"}, newStereographic},
	"krovak":  {[]string{"lat_0", "k_0"}, newKrovak},
	"laea":    {[]string{"lat_0"}, newEqualArea},
	"webmerc": {nil, newWebMercator},
}

type rectangle struct{ minX, minY, maxX, maxY float64 }

// contains is false for NaN.
func (r *rectangle) contains(x, y float64) bool {
	return x >= r.minX && x < r.maxX && y >= r.minY && y < r.maxY
}
