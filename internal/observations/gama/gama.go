// Package gama reads the XML input of GNU Gama's gama-local.
//
// Coordinates become east and north whatever the file's axes, angles run
// clockwise, and millimetres, centesimal and arc seconds become metres and
// radians. A document type is skipped: no entity is defined and nothing fetched.
package gama

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/pgtrans/pgtrans/geodesy/survey"
)

// Limits of a file, besides those of package survey.
const (
	MaxBytes = 256 << 20
	// MaxName counts the bytes of a point's name.
	MaxName = 200
	// MaxCovariances counts the numbers in all covariance matrices.
	MaxCovariances = 5_000_000
	maxPoints      = 1_000_000
	// maxElement bounds the bytes of one tag or text, and so the decoder's memory.
	maxElement = 16 << 20
	// The attributes of a tag are read again for each observation within it.
	maxAttributes, maxValue = 50, 1000
)

// File is the network of a file.
type File struct {
	Network survey.Network
	// APosteriori says that the file asks for sigmas that are multiplied by s0.
	APosteriori bool
	// Tolerance is the error, in metres, above which the file wants an observation left out.
	Tolerance float64
	// Notes say what was left out.
	Notes []string
}

// grammar lists the elements that each may hold, and its attributes. Where those
// are nil, any are allowed, since they would only steer Gama's output.
var grammar = map[string]struct{ children, attributes []string }{
	"":           {children: []string{"gama-local", "gama-xml"}},
	"gama-local": {children: []string{"network"}},
	"gama-xml":   {children: []string{"network"}},
	"network":    {[]string{"description", "parameters", "points-observations"}, []string{"axes-xy", "angles", "epoch"}},
	"points-observations": {
		[]string{"point", "obs", "height-differences", "vectors", "coordinates"},
		[]string{"distance-stdev", "direction-stdev", "angle-stdev", "zenith-angle-stdev", "azimuth-stdev"},
	},
	"obs":                {[]string{"direction", "distance", "angle", "s-distance", "z-angle", "azimuth", "dh", "cov-mat"}, []string{"from", "orientation", "from_dh"}},
	"height-differences": {children: []string{"dh", "cov-mat"}},
	"vectors":            {children: []string{"vec", "cov-mat"}},
	"coordinates":        {children: []string{"point", "cov-mat"}},
	"point":              {attributes: []string{"id", "x", "y", "z", "fix", "adj"}},
	"direction":          {attributes: sight}, "distance": {attributes: sight}, "azimuth": {attributes: sight},
	"s-distance": {attributes: sight}, "z-angle": {attributes: sight},
	"angle":   {attributes: []string{"from", "bs", "fs", "val", "stdev", "from_dh", "bs_dh", "fs_dh"}},
	"dh":      {attributes: []string{"from", "to", "val", "stdev", "dist"}},
	"vec":     {attributes: []string{"from", "to", "dx", "dy", "dz", "from_dh", "to_dh"}},
	"cov-mat": {attributes: []string{"dim", "band"}},
}

var sight = []string{"from", "to", "val", "stdev", "from_dh", "to_dh"}

// meter ends the input at the limits.
type meter struct {
	io.Reader
	total, element int
}

func (m *meter) Read(p []byte) (int, error) {
	switch {
	case m.total > MaxBytes:
		return 0, fmt.Errorf("the file is larger than the limit of %d MiB", MaxBytes>>20)
	case m.element > maxElement:
		return 0, fmt.Errorf("a tag or text is longer than the limit of %d MiB", maxElement>>20)
	}
	n, err := m.Reader.Read(p)
	m.total, m.element = m.total+n, m.element+n
	return n, err
}

// Read reads a file. Its name is for messages.
func Read(name string, in io.Reader) (*File, error) {
	input := &meter{Reader: in}
	decoder := xml.NewDecoder(input)
	decoder.CharsetReader = func(label string, in io.Reader) (io.Reader, error) {
		charset, err := htmlindex.Get(strings.Replace(label, "cp-", "cp", 1))
		if err != nil {
			return nil, errors.New("there is no such encoding")
		}
		return charset.NewDecoder().Reader(in), nil
	}
	r := newReader()
	for {
		input.element = 0
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			err = errors.New(syntax.Msg)
		} else if err == nil {
			err = r.token(token)
		}
		if err != nil {
			line, _ := decoder.InputPos()
			return nil, fmt.Errorf("%s, line %d: %w", name, line, err)
		}
	}
	if err := r.finish(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return &r.File, nil
}

func (r *reader) token(token xml.Token) error {
	parent := r.open[len(r.open)-1]
	switch t := token.(type) {
	case xml.StartElement:
		e := &element{name: t.Name.Local, attributes: t.Attr}
		if parent.name == "" && !slices.Contains(grammar[""].children, e.name) {
			return fmt.Errorf("the file starts with <%.40s>, and Gama's input with <gama-local>", e.name)
		} else if !slices.Contains(grammar[parent.name].children, e.name) {
			return fmt.Errorf("<%s> cannot hold <%.40s>", parent.name, e.name)
		}
		if e.checkAttributes(); e.err != nil {
			return e.err
		}
		r.open = append(r.open, e)
		r.start(e, parent)
		return e.err
	case xml.CharData:
		if parent.name == "cov-mat" {
			return r.readNumbers(string(t))
		}
	case xml.EndElement:
		if r.open = r.open[:len(r.open)-1]; parent.name == "cov-mat" {
			r.applyMatrix(parent)
			return parent.err
		}
	}
	return nil
}

// finish leaves out what Gama leaves out: observations of coordinates that are
// neither fixed nor to be adjusted.
func (r *reader) finish() error {
	n := &r.Network
	for k, kilometres := range r.levelled {
		n.Observations[k].Sigma = r.unitSigma * math.Sqrt(kilometres) * millimetre
	}
	renumbered, kept, unweighted := make([]int, len(n.Observations)), 0, 0
	var dropped []string
	for k, o := range n.Observations {
		if name, found := r.undeclared(o); found {
			renumbered[k], dropped = -1, append(dropped, name)
			continue
		}
		if o.Sigma == 0 {
			unweighted++
		}
		renumbered[k], n.Observations[kept] = kept, o
		kept++
	}
	n.Observations = n.Observations[:kept]
	for k, c := range n.Covariances {
		n.Covariances[k].First, n.Covariances[k].Second = renumbered[c.First], renumbered[c.Second]
	}
	n.Covariances = slices.DeleteFunc(n.Covariances, func(c survey.Covariance) bool { return min(c.First, c.Second) < 0 })
	if dropped != nil {
		r.Notes = append(r.Notes, fmt.Sprintf("observations left out, since a point has neither fix nor adj for the coordinates that they need: %d, the first at %q",
			len(dropped), dropped[0]))
	}
	if unweighted > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("observations without a stdev, which get the default sigmas: %d", unweighted))
	}
	if kept == 0 && dropped != nil {
		return errors.New(r.Notes[len(r.Notes)-1])
	} else if kept == 0 {
		return errors.New("there are no observations")
	}
	for _, p := range r.points {
		point, err := p.point(r.axes)
		if err != nil {
			return err
		}
		if p.plan != survey.Unknown || p.height != survey.Unknown {
			n.Points = append(n.Points, point)
		}
	}
	return nil
}

func (r *reader) undeclared(o survey.Observation) (name string, found bool) {
	plan, height := o.Kind.Needs()
	for _, name := range []string{o.From, o.Back, o.To} {
		if p := r.index[name]; name != "" && (p == nil || plan && p.plan == survey.Unknown || height && p.height == survey.Unknown) {
			return name, true
		}
	}
	return "", false
}
