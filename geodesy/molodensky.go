package geodesy

// Shifts that work on longitude and latitude: Molodensky's standard formulas
// (IOGP, Guidance Note 7-2, method 9604) and constant offsets (method 9619).
// The former are a translation to first order, and differ from it by
// centimetres. Their inverse is iterated, so that round trips close.

import (
	"errors"
	"math"
)

type molodensky struct {
	translationParams
	// The target's semi-major axis and flattening less the source's. If
	// absent, they are taken from the ellipsoids.
	DA *float64 `json:"da"`
	DF *float64 `json:"df"`
}

func (m molodensky) shift() (shift, error) {
	if m.DA != nil && math.Abs(*m.DA) > maxTranslation || m.DF != nil && math.Abs(*m.DF) > 1e-3 {
		return nil, errors.New("da or df is too large; they are the differences of the semi-major axis in metres and of the flattening")
	}
	return &m, m.validate()
}

// change returns the shift at p, in radians and metres.
func (m *molodensky) change(p position, source, target Ellipsoid) (lon, lat, height float64) {
	da, df := target.A-source.A, target.F-source.F
	if m.DA != nil {
		da = *m.DA
	}
	if m.DF != nil {
		df = *m.DF
	}
	if p.lat.cos < 0.01 {
		return math.NaN(), math.NaN(), math.NaN() // the formulas fail near a pole
	}
	meridian, normal := source.radii(p.lat)
	ratio := 1 - source.F
	outward := float64(m.TX*p.lon.cos) + float64(m.TY*p.lon.sin)
	shape := da*normal*source.e2()/source.A + float64(df*(meridian/ratio+float64(normal*ratio)))
	lon = (float64(m.TY*p.lon.cos) - float64(m.TX*p.lon.sin)) / ((normal + p.height) * p.lat.cos)
	lat = (float64(m.TZ*p.lat.cos) - float64(outward*p.lat.sin) + float64(shape*p.lat.sin*p.lat.cos)) / (meridian + p.height)
	height = float64(outward*p.lat.cos) + float64(m.TZ*p.lat.sin) - da*source.A/normal + float64(df*ratio*normal*p.lat.sin*p.lat.sin)
	return lon, lat, height
}

func (m *molodensky) forward(p position, source, target Ellipsoid) position {
	lon, lat, height := m.change(p, source, target)
	return position{p.lon.plus(fromRadians(lon)), p.lat.plus(fromRadians(lat)), p.height + height}
}

func (m *molodensky) inverse(p position, source, target Ellipsoid) position {
	guess := p
	for range 6 { // each pass gains about four digits
		lon, lat, height := m.change(guess, source, target)
		guess = position{p.lon.minus(fromRadians(lon)), p.lat.minus(fromRadians(lat)), p.height - height}
	}
	return guess
}

type offsetParams struct {
	DLon float64 `json:"dlon"`
	DLat float64 `json:"dlat"`
}

func (o offsetParams) shift() (shift, error) {
	if max(math.Abs(o.DLon), math.Abs(o.DLat)) > maxRotation {
		return nil, errors.New("an offset is over one degree; dlon and dlat are in arc seconds")
	}
	return geographicOffset{fromRadians(o.DLon * arcsecond), fromRadians(o.DLat * arcsecond)}, nil
}

type geographicOffset struct{ lon, lat angle }

func (o geographicOffset) forward(p position, _, _ Ellipsoid) position {
	return position{p.lon.plus(o.lon), p.lat.plus(o.lat), p.height}
}

func (o geographicOffset) inverse(p position, _, _ Ellipsoid) position {
	return position{p.lon.minus(o.lon), p.lat.minus(o.lat), p.height}
}
