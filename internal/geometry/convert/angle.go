package convert

import (
	"cmp"
	"math"
	"strconv"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/repository"
)

var fullTurn = map[string]float64{"radian": 2 * math.Pi, "degree": 360, "gon": 400}

// rotation returns the radians by which a transformer turns the map at p, anticlockwise. It looks around p, at no round
// distance, since a homogenised set may have a correction for p itself.
func rotation(t *geodesy.Transformer, p geodesy.Point) (float64, error) {
	const step = math.Sqrt2 / 2
	v := []float64{p.X + step, p.Y, p.X - step, p.Y, p.X, p.Y + step, p.X, p.Y - step}
	_, err := t.Transform(v, geodesy.XY)
	return math.Atan2((v[1]-v[3])-(v[4]-v[6]), (v[0]-v[2])+(v[5]-v[7])), err
}

// turn adds the rotation at a geometry in the old system to an angle, or with the sense -1 takes it off.
// NULL stays NULL, and an angle without a place stays as it is.
func (m *mover) turn(column repository.Angle, text, geometry []byte, sense float64) ([]byte, error) {
	vertices := m.vertices(geometry)
	if text == nil || vertices == nil {
		return text, nil
	}
	bits := cmp.Or(column.Bits, 64)
	angle, err := strconv.ParseFloat(string(text), bits)
	if err != nil || math.IsNaN(angle) || math.IsInf(angle, 0) {
		return text, err
	}
	header, _ := ewkb.Inspect(geometry) // It has been read.
	route, err := m.route(header.SRID)
	if err != nil {
		return nil, err
	}
	radians, err := rotation(route.Transformer, vertices[0])
	if column.Clockwise {
		sense = -sense
	}
	full, decimals := fullTurn[column.Unit], -1
	turned := angle + sense*radians*(full/(2*math.Pi))
	if column.Decimals != nil {
		decimals = min(*column.Decimals, 15)
		turned = math.Round(turned*math.Pow10(decimals)) / math.Pow10(decimals)
	}
	// An angle stays in the range that it seems to be kept in.
	if angle >= 0 && angle <= full {
		turned -= full * math.Floor(turned/full)
	} else if angle < 0 && angle >= -full/2 {
		turned = math.Remainder(turned, full)
	}
	return strconv.AppendFloat(nil, turned, 'f', decimals, bits), err
}

// turnBack gives an angle that was not edited its original text. The rotation is that where the geometry is now. It
// may have been shifted a little, so a change below two seconds of arc is none.
func (m *mover) turnBack(column repository.Angle, edited, geometry, original []byte) ([]byte, error) {
	const unedited = 1e-5 / (2 * math.Pi)
	if copied, err := m.turn(column, original, geometry, 1); err == nil && copied != nil && edited != nil {
		was, _ := strconv.ParseFloat(string(copied), 64)
		now, _ := strconv.ParseFloat(string(edited), 64)
		if math.Abs(now-was) <= unedited*fullTurn[column.Unit] {
			return original, nil
		}
	}
	return m.turn(column, edited, geometry, -1)
}
