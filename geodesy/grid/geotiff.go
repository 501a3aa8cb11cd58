package grid

// PROJ's "Geodetic TIFF grids" specification. Each image of the file is a
// subgrid. What its bands mean stands in GDAL's metadata tag, and a later image
// may leave out whatever the first has said.

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy/internal/tiff"
)

const (
	tagSubfile, tagDescription                     = 254, 270
	tagPixelScale, tagTiePoint, tagMatrix, tagKeys = 33550, 33922, 34264, 34735
	tagMetadata, tagNoData                         = 42112, 42113
	keyModel, keyRaster, keyGeographic             = 1024, 1025, 2048

	typeShift  = "HORIZONTAL_OFFSET"
	typeGeoid  = "VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL"
	typeOffset = "VERTICAL_OFFSET_VERTICAL_TO_VERTICAL"

	maxMetadata = 64 << 10
	// maxAllMetadata counts the longest once for each image, since they inherit it.
	maxAllMetadata = 32 << 20
	// maxUnpacked bounds the work, which bands that are not needed add to.
	maxUnpacked = 4 << 30
)

// GeoTIFF is a grid with what its file says of it. Codes are EPSG's, and 0 if not stated.
type GeoTIFF struct {
	*Raster
	// Geoid says that heights lead from levelled to ellipsoidal, not to other levelled ones.
	Geoid bool
	// Source is the system in which the grid is looked up, and Target the one that shifts lead to.
	Source, Target int
	// SourceHeights and TargetHeights are the levelled heights to which the values are added, and which that gives.
	SourceHeights, TargetHeights int
	Region, Description          string
}

// IsGeoTIFF reports whether data starts like a TIFF file.
func IsGeoTIFF(data []byte) bool { return tiff.Is(data) }

// item names an entry of the metadata. Band is empty for the whole image.
type item struct{ name, band string }

// page is an image with its metadata.
type page struct {
	*tiff.Samples
	Sheet
	items    map[item]string
	keys     map[int]int
	noData   string
	bottomUp bool
}

// ParseGeoTIFF reads a grid of shifts or heights in degrees.
func ParseGeoTIFF(data []byte) (*GeoTIFF, error) { return parseGeoTIFF(data, maxValues) }

func parseGeoTIFF(data []byte, mostValues int) (*GeoTIFF, error) {
	if len(data) > MaxBytes {
		return nil, errTooLarge
	}
	images, err := tiff.Images(data, 2*MaxSubgrids)
	if err != nil {
		return nil, fmt.Errorf("not a readable GeoTIFF: %w", err)
	}
	var metadata int
	for _, image := range images {
		metadata = max(metadata, min(image.Field(tagMetadata).Len(), maxMetadata))
	}
	if metadata*len(images) > maxAllMetadata {
		return nil, fmt.Errorf("the %d images of the GeoTIFF have up to %d bytes of metadata each, and the limit is %d MiB in all", len(images), metadata, maxAllMetadata>>20)
	}
	var pages []*page
	for i, image := range images {
		const overview, mask = 1, 4
		if image.Field(tagSubfile).Int(0, 0)&(overview|mask) != 0 {
			continue
		}
		p, err := readPage(image, pages)
		if err != nil {
			return nil, inImage(i, len(images), err)
		}
		pages = append(pages, p)
	}
	if len(pages) == 0 {
		return nil, errors.New("the GeoTIFF has no image")
	}
	g := pages[0].describe()
	g.Description = images[0].Field(tagDescription).Text()
	g.Raster, err = unpack(pages, mostValues)
	return g, err
}

func inImage(i, count int, err error) error {
	if count == 1 {
		return fmt.Errorf("GeoTIFF: %w", err)
	}
	return fmt.Errorf("GeoTIFF, image %d of %d: %w", i+1, count, err)
}

func (p *page) item(name string) string { return p.items[item{name, ""}] }

func readPage(image tiff.Image, earlier []*page) (p *page, err error) {
	p = &page{items: map[item]string{}, keys: map[int]int{}, noData: strings.TrimSpace(image.Field(tagNoData).Text())}
	if len(earlier) > 0 {
		p.items, p.keys, p.noData = maps.Clone(earlier[0].items), maps.Clone(earlier[0].keys), cmp.Or(p.noData, earlier[0].noData)
		maps.DeleteFunc(p.items, func(key item, _ string) bool {
			return slices.Contains([]string{"grid_name", "parent_grid_name", "scale", "offset"}, key.name)
		})
	}
	if err := p.readMetadata(image.Field(tagMetadata)); err != nil {
		return nil, err
	}
	for keys, i := image.Field(tagKeys), 4; i+3 < min(keys.Len(), 4000); i += 4 {
		// The values of these stand in the directory itself.
		if key := keys.Int(i, 0); (key == keyModel || key == keyRaster || key == keyGeographic) && keys.Int(i+1, 0) == 0 {
			p.keys[key] = keys.Int(i+3, 0)
		}
	}
	switch kind, method := p.item("type"), p.item("interpolation_method"); {
	case kind == "":
		return nil, errors.New("its metadata has no TYPE, so it is no geodetic grid and the sign of its values is unknown; get the publisher's file")
	case kind != typeShift && kind != typeGeoid && kind != typeOffset:
		return nil, fmt.Errorf("the TYPE %.60s is not supported; %s, %s and %s are", kind, typeShift, typeGeoid, typeOffset)
	case len(earlier) > 0 && kind != earlier[0].item("type"):
		return nil, fmt.Errorf("its TYPE %s is not that of the first image", kind)
	case method != "" && method != "bilinear":
		return nil, fmt.Errorf("the interpolation_method %.60s is not supported; bilinear is", method)
	case p.keys[keyModel] == 1:
		return nil, errors.New("the grid is in a projected system, and only longitude and latitude are supported")
	}
	if p.Samples, err = image.Samples(); err != nil {
		return nil, err
	}
	if err := p.place(image); err != nil {
		return nil, err
	}
	p.adopt(earlier)
	return p, nil
}

func (p *page) readMetadata(field tiff.Field) error {
	var metadata struct {
		Items []struct {
			Name   string `xml:"name,attr"`
			Band   string `xml:"sample,attr"`
			Domain string `xml:"domain,attr"`
			Value  string `xml:",chardata"`
		} `xml:"Item"`
	}
	if field.Len() > maxMetadata {
		return fmt.Errorf("its metadata is longer than %d bytes", maxMetadata)
	} else if field.Len() > 0 {
		if err := xml.Unmarshal([]byte(strings.ToValidUTF8(field.Text(), "_")), &metadata); err != nil {
			return fmt.Errorf("its metadata is damaged: %w", err)
		}
	}
	for _, i := range metadata.Items {
		if i.Domain == "" {
			p.items[item{strings.ToLower(i.Name), i.Band}] = strings.TrimSpace(i.Value)
		}
	}
	return nil
}

// place finds the nodes on the globe.
func (p *page) place(image tiff.Image) error {
	scale, tie := image.Field(tagPixelScale), image.Field(tagTiePoint)
	east, south := scale.Float(0), scale.Float(1) // from one node to the next
	left, top := tie.Float(3)-float64(tie.Float(0)*east), tie.Float(4)+float64(tie.Float(1)*south)
	if m := image.Field(tagMatrix); m.Len() == 16 && scale.Len() == 0 {
		if m.Float(1) != 0 || m.Float(4) != 0 {
			return errors.New("the grid is rotated against the meridians")
		}
		east, south, left, top = m.Float(0), -m.Float(5), m.Float(3), m.Float(7)
	}
	const pixelIsArea, pixelIsPoint = 1, 2
	switch p.keys[keyRaster] {
	case pixelIsArea:
		left, top = left+float64(east/2), top-float64(south/2)
	case pixelIsPoint:
	default:
		return errors.New("it does not say whether its origin is a node or the corner of a cell (GTRasterTypeGeoKey)")
	}
	if p.bottomUp = south < 0; !p.bottomUp {
		top -= float64(south * float64(p.Height-1))
	}
	p.Sheet = Sheet{Parent: -1, West: left * 3600, South: top * 3600, LonStep: east * 3600, LatStep: math.Abs(south) * 3600, Columns: p.Width, Rows: p.Height}
	p.closeCircle()
	if _, ok := newLattice(p.West, p.South, p.LonStep, p.LatStep, p.Columns, p.Rows); !ok {
		return errNoLattice
	}
	return nil
}

// adopt finds the parent: the subgrid that is named as such, else the last that holds this one.
func (p *page) adopt(earlier []*page) {
	const rounding = 1e-3 // arc seconds
	name := p.item("parent_grid_name")
	for i, other := range earlier {
		if p.West < other.West-rounding || p.east() > other.east()+rounding || p.South < other.South-rounding || p.north() > other.north()+rounding {
			continue
		}
		if name != "" && other.item("grid_name") == name {
			p.Parent = i
			return
		}
		if p.Parent < 0 || other.Parent == p.Parent {
			p.Parent = i
		}
	}
}

var wktCode = regexp.MustCompile(`(?:ID|AUTHORITY)\["EPSG", *"?(\d{1,6})"?\]\s*\]$`)

func (p *page) code(side string) int {
	text := p.item(side + "_crs_epsg_code")
	if m := wktCode.FindStringSubmatch(p.item(side + "_crs_wkt")); text == "" && m != nil {
		text = m[1]
	}
	code, _ := strconv.ParseUint(text, 10, 20)
	return int(code)
}

func (p *page) describe() *GeoTIFF {
	g := &GeoTIFF{Geoid: p.item("type") == typeGeoid, Region: p.item("area_of_use")}
	const userDefined = 32767
	if code := p.keys[keyGeographic]; code < userDefined {
		g.Source = code
	}
	switch p.item("type") {
	case typeShift:
		g.Target = p.code("target")
	case typeGeoid: // the file's direction is from the ellipsoid, and its values count the other way
		g.SourceHeights = p.code("target")
	default:
		g.SourceHeights, g.TargetHeights = p.code("source"), p.code("target")
	}
	return g
}

// quantities are the bands that each type needs, in our order, each with its usual place.
var quantities = map[string][]struct {
	name string
	band int
}{
	typeShift: {{"longitude_offset", 1}, {"latitude_offset", 0}}, typeGeoid: {{"geoid_undulation", 0}}, typeOffset: {{"vertical_offset", 0}},
}

// band finds a quantity by its description, or without any descriptions by its place.
func (p *page) band(name string, usual int) (int, error) {
	var described []string
	for band := range p.Bands {
		text := p.items[item{"description", strconv.Itoa(band)}]
		if text == name {
			return band, nil
		} else if text != "" {
			described = append(described, text)
		}
	}
	if described != nil || usual >= p.Bands {
		return 0, fmt.Errorf("it has no band %s; its %d bands are described as %.60q", name, p.Bands, described)
	}
	return usual, nil
}

// read passes the values of a quantity to put, in arc seconds east or north, or in metres.
func (p *page) read(name string, usual int, put func(node int, value float32)) error {
	band, err := p.band(name, usual)
	if err != nil {
		return err
	}
	text := func(name string) string { return p.items[item{name, strconv.Itoa(band)}] }
	units, limit := map[string]float64{"": 1, "metre": 1, "US survey foot": 1200. / 3937, "foot": 0.3048}, maxHeight
	if p.item("type") == typeShift {
		units, limit = map[string]float64{"": 1, "arc-second": 1, "arc-seconds": 1, "degree": 3600, "radian": 3600 * 180 / math.Pi}, 3600
	}
	unit := units[text("unittype")]
	scale, scaleErr := strconv.ParseFloat(cmp.Or(text("scale"), "1"), 64)
	offset, offsetErr := strconv.ParseFloat(cmp.Or(text("offset"), "0"), 64)
	noData, noDataErr := strconv.ParseFloat(cmp.Or(p.noData, "nan"), 64)
	switch sign := text("positive_value"); {
	case unit == 0:
		return fmt.Errorf("the unit %.60q of %s is not supported", text("unittype"), name)
	case errors.Join(scaleErr, offsetErr, noDataErr) != nil:
		return fmt.Errorf("the scale, offset or no-data value of %s is not a number", name)
	case text("constant_offset") != "":
		return fmt.Errorf("the constant_offset of %s is not supported", name)
	case name == "longitude_offset" && sign == "west":
		unit = -unit
	case name == "longitude_offset" && sign != "" && sign != "east":
		return fmt.Errorf("positive_value is %.60q, neither east nor west", sign)
	}
	if p.Single() {
		noData = float64(float32(noData))
	}
	return p.Read(band, func(i, j int, raw float64) {
		value := (offset + float64(scale*raw)) * unit
		if raw == noData || !(math.Abs(value) <= limit) {
			value = math.NaN()
		}
		if !p.bottomUp {
			j = p.Height - 1 - j
		}
		put(j*p.Width+i, float32(value))
	})
}

func unpack(pages []*page, mostValues int) (*Raster, error) {
	bands := quantities[pages[0].item("type")]
	var values, work int64
	sheets := make([]Sheet, len(pages))
	for k, p := range pages {
		sheets[k], values, work = p.Sheet, values+int64(len(bands))*int64(p.Width)*int64(p.Height), work+int64(len(bands))*p.Unpacked()
	}
	if values > int64(mostValues) || work > maxUnpacked {
		return nil, fmt.Errorf("the GeoTIFF unpacks to %d MiB of values and %d MiB in all, and the limits are %d and %d; cut out the part that you need",
			values>>18, work>>20, mostValues>>18, maxUnpacked>>20)
	}
	subgrids, heights := make([]Subgrid, len(pages)), make([][]float32, len(pages))
	for k, p := range pages {
		var err error
		if len(bands) == 1 {
			heights[k] = make([]float32, p.Width*p.Height)
			err = p.read(bands[0].name, bands[0].band, func(node int, v float32) { heights[k][node] = v })
		} else {
			offsets := make([]Offset, p.Width*p.Height)
			subgrids[k] = Subgrid{Columns: p.Width, Offsets: offsets}
			err = cmp.Or(p.read(bands[0].name, bands[0].band, func(node int, v float32) { offsets[node].Longitude = v }),
				p.read(bands[1].name, bands[1].band, func(node int, v float32) { offsets[node].Latitude = v }))
		}
		if err != nil {
			return nil, inImage(k, len(pages), err)
		}
	}
	if len(bands) == 2 {
		return shiftRaster(sheets, subgrids)
	}
	return NewRaster(1, sheets, cutFrom(sheets, func(values []float32, k, i, j int) []float32 {
		return append(values, heights[k][j*pages[k].Width+i%pages[k].Width])
	}))
}
